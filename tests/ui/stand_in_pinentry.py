"""A pinentry whose dialogs go to the socket $PERSON, where a test answers them."""

import json
import os
import socket
import sys
from urllib.parse import unquote

texts = {}
print("# a comment\nOK ready", flush=True)
for line in sys.stdin:
    assert len(line.encode()) <= 1000
    command, _, text = line.rstrip("\n").partition(" ")
    if command in ("GETPIN", "CONFIRM", "MESSAGE"):
        if command != "GETPIN":
            texts.pop("error", None)  # as pinentry-gtk-2 does
        person = socket.socket(socket.AF_UNIX)
        person.connect(os.environ["PERSON"])
        person.sendall(json.dumps(texts | {"command": command}).encode() + b"\n")
        print(person.makefile().read(), flush=True)
    elif command.startswith("SET"):
        texts[command.removeprefix("SET").lower()] = unquote(text)
        print("OK", flush=True)
    else:
        print("ERR 536871187 Unknown IPC command", flush=True)
