"""The child process: the only code that touches a PKCS #11 module.

It answers one JSON line with another: {"call": NAME, "arguments": {…}, "deadline": SECONDS} with
{"result": …} or {"error": "CKR_…"}. It decides nothing, and keeps no PIN.
"""

import faulthandler
import json
import os
import sys
from contextlib import suppress
from typing import Any

import PyKCS11
from PyKCS11 import PyKCS11Error

_LOGGED_IN = (PyKCS11.CKS_RO_USER_FUNCTIONS, PyKCS11.CKS_RW_USER_FUNCTIONS)
_MECHANISMS = {"rsa": PyKCS11.CKM_RSA_PKCS, "ec": PyKCS11.CKM_ECDSA}


class Module:
    def __init__(self) -> None:
        self._library: Any = None
        self._session: Any = None
        self._slots: list[int] = []
        self._slot = 0
        self._certificate = b""
        self._key: Any = None

    def scan(self, path: str) -> list[dict[str, Any]]:
        """Every certificate on every card. A late reader shows only to a module loaded anew."""
        self._unload()
        library = PyKCS11.PyKCS11Lib()
        library.load(path)
        self._library = library
        self._slots = library.getSlotList(tokenPresent=True)
        found = []
        for slot in self._slots:
            with suppress(PyKCS11Error, UnicodeError):  # a card that this module does not know
                found += self._certificates_in(slot)
        return found

    def select(self, slot: int, certificate: str) -> dict[str, Any]:
        self._slot, self._certificate = slot, bytes.fromhex(certificate)
        self._session = self._library.openSession(slot)
        return self.check()

    def check(self) -> dict[str, Any]:
        """The state of the selected card. Fails if it has left, or another took its place."""
        token = self._library.getTokenInfo(self._slot)
        handles = _find(self._session, PyKCS11.CKO_CERTIFICATE)
        if self._certificate not in (_get(self._session, h, PyKCS11.CKA_VALUE) for h in handles):
            raise PyKCS11Error(PyKCS11.CKR_DEVICE_REMOVED)
        logged_in = self._is_logged_in()
        return {
            "logged_in": logged_in,
            # Not while logged in: the eID module drops its login when it finds new readers.
            "cards_changed": not logged_in and self._library.getSlotList(True) != self._slots,
            "pin_pad": bool(token.flags & PyKCS11.CKF_PROTECTED_AUTHENTICATION_PATH),
            "final_try": bool(token.flags & PyKCS11.CKF_USER_PIN_FINAL_TRY),
            "blocked": bool(token.flags & PyKCS11.CKF_USER_PIN_LOCKED),
            "shortest_pin": token.ulMinPinLen,
            "longest_pin": token.ulMaxPinLen,
        }

    def login(self, pin: str | None) -> None:
        self._session.login(pin)

    def find_key(self, key_id: str, label: str) -> str:
        """Takes the private key that goes with the certificate, and says what it is like."""
        session, keys = self._session, _find(self._session, PyKCS11.CKO_PRIVATE_KEY)
        labels = {key: _label(session, key) for key in keys}
        by_id = [key for key in keys if _get(session, key, PyKCS11.CKA_ID).hex() == key_id]
        by_label = [key for key in by_id or keys if labels[key] == label]
        keys = by_label or by_id
        if len(keys) != 1 or labels[keys[0]].lower() == "signature":
            return "missing"
        if any(_get(session, keys[0], PyKCS11.CKA_ALWAYS_AUTHENTICATE)):
            return "wants_pin_each_time"
        self._key = keys[0]
        return "ready"

    def logout(self) -> None:
        """Without this, the eID module lets a second login pass without checking the PIN."""
        self._key = None
        try:
            self._session.logout()
        except PyKCS11Error as error:
            if error.value != PyKCS11.CKR_USER_NOT_LOGGED_IN:
                raise

    def sign(self, kind: str, data: str) -> str:
        if not self._is_logged_in():  # the module would open its own dialog
            raise PyKCS11Error(PyKCS11.CKR_USER_NOT_LOGGED_IN)
        mechanism = PyKCS11.Mechanism(_MECHANISMS[kind])
        return bytes(self._session.sign(self._key, bytes.fromhex(data), mechanism)).hex()

    def leave(self) -> None:
        """A card that keeps its power keeps its login, for whichever program comes next."""
        if self._key is not None:
            self.logout()

    def _is_logged_in(self) -> bool:
        # The eID module reports a user's session even before a login, so the key counts too.
        return self._key is not None and self._session.getSessionInfo().state in _LOGGED_IN

    def _certificates_in(self, slot: int) -> list[dict[str, Any]]:
        token_label = self._library.getTokenInfo(slot).label.strip(" \0")
        session = self._library.openSession(slot)
        try:
            keys = _find(session, PyKCS11.CKO_PUBLIC_KEY) + _find(session, PyKCS11.CKO_PRIVATE_KEY)
            key_labels = [
                (_get(session, key, PyKCS11.CKA_ID), _label(session, key)) for key in keys
            ]
            found = []
            for handle in _find(session, PyKCS11.CKO_CERTIFICATE):
                key_id = _get(session, handle, PyKCS11.CKA_ID)
                labels = [label for other, label in key_labels if key_id and other == key_id]
                found.append(
                    {
                        "slot": slot,
                        "token_label": token_label,
                        "key_id": key_id.hex(),
                        "labels": [_label(session, handle), *labels],
                        "certificate": _get(session, handle, PyKCS11.CKA_VALUE).hex(),
                    }
                )
            return found
        finally:
            session.closeSession()

    def _unload(self) -> None:
        library, self._library, self._session, self._key = self._library, None, None, None
        if library:
            library.unload()


def _find(session: Any, kind: int) -> list[Any]:
    return list(session.findObjects([(PyKCS11.CKA_CLASS, kind)]))


def _get(session: Any, handle: Any, attribute: int) -> bytes:
    """Empty if unreadable: an eID lists certificates that its holder never had activated."""
    try:
        return bytes(session.getAttributeValue(handle, [attribute], allAsBinary=True)[0] or ())
    except PyKCS11Error:
        return b""


def _label(session: Any, handle: Any) -> str:
    return _get(session, handle, PyKCS11.CKA_LABEL).decode(errors="replace").strip(" \0")


def main() -> None:
    # Modules print and even read, so they get neither end of the pipe.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    module = Module()
    for line in requests:
        request = json.loads(line)
        # Ends a call that hangs after the daemon was killed, which would hold the card for good.
        faulthandler.dump_traceback_later(request["deadline"] + 5, exit=True, file=sys.stderr)
        try:
            reply = {"result": getattr(module, request["call"])(**request["arguments"])}
        except PyKCS11Error as error:
            reply = {"error": PyKCS11.CKR.get(error.value) or "CKR_GENERAL_ERROR"}
            if error.value in (-1, -4):  # PyKCS11's own codes
                reply = {"error": "CANNOT_LOAD"}
        del line, request
        faulthandler.cancel_dump_traceback_later()
        print(json.dumps(reply), file=replies, flush=True)
    faulthandler.dump_traceback_later(1, exit=True, file=sys.stderr)
    module.leave()


if __name__ == "__main__":
    main()
