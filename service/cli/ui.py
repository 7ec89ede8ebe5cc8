"""`ui`: print a one-time link to the status page, and open it."""

import html
import os
import sys
import webbrowser
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from agent.config.locate import APP
from agent.files import write_atomically
from service.cli.client import Client
from service.cli.output import say, show, show_json


def ui_options(parser: ArgumentParser) -> None:
    parser.add_argument("--no-browser", action="store_true", help="only print the link")


def ui(options: Namespace) -> None:
    link = Client(options).json("POST", "/v1/ui")
    if options.json:
        show_json(link)
        return
    show(link["url"])
    if options.no_browser or not open_privately(link["url"]):
        say("Open this link in a browser on this computer. It works once, within a minute.")


def open_privately(url: str) -> bool:
    """Other users can read a browser's arguments, so it is given a private file that leads on."""
    desktop = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    if sys.platform == "linux" and not any(map(os.environ.get, desktop)):
        return False  # a text browser would use the link up, and could not show the page
    # A browser that is a snap may not read hidden folders.
    is_snap = any(Path("/snap/bin", name).exists() for name in ("firefox", "chromium"))
    file = (Path.home() if is_snap else user_cache_path(APP, appauthor=False)) / f"{APP}.html"
    page = f'<!doctype html><meta http-equiv="refresh" content="0;url={html.escape(url)}">'
    with suppress(OSError, webbrowser.Error):
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, page.encode())
        return webbrowser.open(file.as_uri())
    return False
