"""`prompt`: ask for a PIN or password on the desktop when something is waiting for it."""

import http.client
import json
import locale
import os
import shutil
import signal
import sys
import threading
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any

from agent.clock import parse_time
from agent.errors import AgentError, ConfigError
from service.cli.client import Client, segment
from service.cli.output import say
from service.system.pinentry import Declined, Pinentry, Withdrawn

Json = dict[str, Any]

LANGUAGES = ("nl", "fr", "en")
RECONNECT_DELAY = 2.0
FIRST_QUIET = 300.0  # after a cancel; it doubles with each further one


def prompt_options(parser: ArgumentParser) -> None:
    parser.add_argument("--pinentry", metavar="PROGRAM", default="pinentry", help="the dialog")
    parser.add_argument("--language", choices=LANGUAGES, help="default: the desktop's")


def prompt(options: Namespace) -> None:
    if not shutil.which(options.pinentry):
        raise ConfigError(
            f"There is no program {options.pinentry!r}.",
            "Install one, such as pinentry-gnome3 or pinentry-qt, or name it with --pinentry.",
        )
    try:
        Client(options)
    except AgentError as error:
        if isinstance(error, ConfigError):  # an agent that is not there yet is waited for
            raise
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # so that an open dialog is closed
    Prompter(options).run()


@dataclass
class _Quiet:
    """What a person has said no to."""

    reasons: set[str] = field(default_factory=set)
    until: float = -inf
    length: float = FIRST_QUIET

    def covers(self, want: Json) -> bool:
        return parse_time(want["at"]) < self.until if want["at"] else want["reason"] in self.reasons

    def extend(self, wants: list[Json], now: float) -> None:
        self.reasons |= {want["reason"] for want in wants}
        self.until, self.length = now + self.length, self.length * 2


class Prompter:
    """One thread follows the agent, while the main one waits for the person."""

    def __init__(self, options: Namespace) -> None:
        self._options, self._texts = options, _texts(options.language)
        self._overview: Json = {"wanted": []}
        self._news = threading.Event()
        self._quiet: dict[str, _Quiet] = {}
        self._dialog: tuple[Pinentry, Json] | None = None

    def run(self) -> None:
        threading.Thread(target=self._follow, daemon=True).start()
        while True:
            if self._news.wait(1):  # on Windows, Ctrl+C does not end an endless wait
                self._news.clear()
                wants = self._overview["wanted"]
                if want := next((want for want in wants if not self._is_declined(want)), None):
                    self._attend_to(want)

    def _follow(self) -> None:
        last_said = ""
        while True:
            try:
                for line in Client(self._options).open("GET", "/v1/events?overview=true"):
                    if line.startswith(b"data:"):
                        self._hear(json.loads(line.removeprefix(b"data:")))
                        last_said = _say_once("Following the agent.", last_said)
            except AgentError as error:
                last_said = _say_once(f"{error.detail} {error.remedy} Waiting.", last_said)
            except (OSError, ValueError, http.client.HTTPException):
                pass  # it stopped in the middle of an event
            self._hear(self._overview | {"wanted": [], "credentials": {}})
            time.sleep(RECONNECT_DELAY)

    def _hear(self, overview: Json) -> None:
        self._overview, keys = overview, overview["credentials"]
        for name, key in keys.items():
            if key["state"] in ("unlocked", "no_card"):  # a card that is put back is asked for
                self._quiet.pop(name, None)
        if dialog := self._dialog:
            pinentry, shown = dialog
            key = keys.get(shown["name"])
            is_same = key and key["fingerprint"] == shown["fingerprint"]
            if not is_same or key["state"] not in ("locked", shown["state"]):
                pinentry.withdraw()
        self._news.set()

    def _is_declined(self, want: Json) -> bool:
        return self._quiet.get(want["credential"], _Quiet()).covers(want)

    def _attend_to(self, want: Json) -> None:
        name = want["credential"]
        try:
            with suppress(Withdrawn):
                self._ask_until_open(name, self._texts[f"why.{want['reason']}"])
        except (Declined, AgentError) as error:
            if isinstance(error, AgentError):
                say(f"{error.detail} {error.remedy}")
            overview = self._overview
            wants = [want, *(other for other in overview["wanted"] if other["credential"] == name)]
            self._quiet.setdefault(name, _Quiet()).extend(wants, parse_time(overview["now"]))
            self._news.set()  # another key may be waiting

    def _ask_until_open(self, name: str, why: str) -> None:
        error, is_last_try = "", False
        while (key := self._fresh(name)) and key["state"] == "locked":
            is_last_try |= key["tries_left"] is not None and key["tries_left"] <= 1
            body = {"last_try": is_last_try, "fingerprint": key["fingerprint"]}
            body["secret"] = self._ask(key, why, error, is_last_try)
            try:
                Client(self._options).json("POST", f"/v1/credentials/{segment(name)}/unlock", body)
                return
            except AgentError as refusal:
                if refusal.code == "locked":  # cancelled on the pin pad, or another card
                    raise
                is_last_try = refusal.code == "last_try"
                error = "" if is_last_try else self._explain(refusal, key)
        if key and key["state"] == "pin_blocked":
            text = f"{self._texts['pin_blocked.title']}.\n\n{self._texts['pin_blocked.remedy']}"
            self._show(key, "MESSAGE", desc=text)
            raise Declined

    def _fresh(self, name: str) -> Json | None:
        with suppress(AgentError):  # the other thread reports an agent that has gone
            keys = Client(self._options).json("GET", "/v1/credentials")
            return next((key for key in keys if key["name"] == name), None)
        return None

    def _ask(self, key: Json, why: str, error: str, is_last_try: bool) -> str | None:
        texts, is_card = self._texts, key["type"] == "pkcs11"
        whose = " ".join(((key["holder"] or {}).get("name") or key["name"]).split())
        lines = [why, "", texts["ask.pin" if is_card else "ask.password"].format(name=whose)]
        if is_last_try:
            lines.append(texts["last_try.warning"])
            confirm = "\n".join(lines)
            self._show(key, "CONFIRM", desc=confirm, error=error, ok=texts["last_try.use"])
            error = ""
        elif is_card:
            lines.append(texts["tries"].format(count=key["tries_left"]))
        if key["pin_pad"]:
            self._show(key, "CONFIRM", desc="\n".join([*lines, texts["pad.next"]]), error=error)
            return None
        label = texts["pin" if is_card else "password"]
        return self._show(key, "GETPIN", desc="\n".join(lines), error=error, prompt=label)

    def _show(self, key: Json, command: str, **texts: str) -> str:
        pinentry = Pinentry(self._options.pinentry)
        self._dialog = pinentry, key
        try:
            return pinentry.show(command, title="eHealth", cancel=self._texts["cancel"], **texts)
        finally:
            self._dialog = None

    def _explain(self, refusal: AgentError, key: Json) -> str:
        if refusal.code != "wrong_secret":
            return self._texts.get(f"{refusal.code}.title", refusal.detail)
        if key["type"] != "pkcs11":
            return self._texts["wrong.password"]
        return self._texts["wrong.pin" if "tries_left" in refusal.facts else "wrong.form"]


def _texts(language: str | None) -> dict[str, str]:
    """The status page's, so that both say the same."""
    settings = [os.environ.get(name, "") for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG")]
    wishes = ":".join([language or "", *settings, locale.setlocale(locale.LC_CTYPE)]).split(":")
    chosen = next((wish[:2] for wish in wishes if wish[:2] in LANGUAGES), "en")
    return dict(json.loads((Path(__file__).parents[1] / "web" / f"{chosen}.json").read_bytes()))


def _say_once(message: str, last_said: str) -> str:
    if message != last_said:
        say(message)
    return message
