"""The `token-agent` command. Only the module of the command in use is imported.

A command `some-name` is the function `some_name(options)` of its module. It returns the status,
or None for 0. `some_name_options(parser)` adds its own options, if it has any.
"""

import argparse
import importlib
import os
import sys

from agent import __version__
from agent.errors import AgentError, ConfigError, NotFound, unexpected
from service.cli.output import say

COMMANDS = {
    "demo": ("demo", "run the sandbox and the agent together, and watch a token being renewed"),
    "run": ("run", "run the daemon in the foreground"),
    "sandbox": ("demo", "run the stand-ins for eHealth, and write a configuration for them"),
    "init": ("init", "find this computer's keystores and cards, and write a configuration"),
    "check": ("check", "validate the configuration and its keystores, offline"),
    "doctor": ("doctor", "diagnose this workstation"),
    "status": ("status", "show each profile: who, until when, and what is wrong"),
    "token": ("tokens", "print the assertion"),
    "renew": ("tokens", "get a new token now"),
    "logout": ("tokens", "forget the token and lock the card"),
    "unlock": ("credentials", "give a keystore's password or a card's PIN"),
    "lock": ("credentials", "close a key, or all keys"),
    "sign": ("messages", "put the holder-of-key header on a SOAP message"),
    "call": ("messages", "sign a SOAP message, send it to eHealth, and print the answer"),
    "clients": ("clients", "add, list or remove the programs that may call"),
    "presets": ("presets", "list the claim sets, or show one"),
    "inspect": ("inspect", "explain an assertion, a keystore or a certificate"),
    "ui": ("ui", "open the status page in the browser"),
    "prompt": ("prompt", "ask for the PIN on the desktop whenever it is needed"),
    "access-token": ("iam", "print an I.AM Connect access token"),
    "sso": ("iam", "open an eHealth web application, already signed in"),
    "keys": ("keys", "manage keys in KeyDepot; seal and open messages"),
    "aorta": ("aorta", "sign or verify an HL7v3 message with an AORTA transactietoken"),
    "completion": ("completion", "print the completion script for a shell"),
}

_FAILED, _WRONG_CALL, _INTERRUPTED = 1, 2, 130


class _Help(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, width=80)  # asking the terminal would slow every command's start


def main(arguments: list[str] | None = None) -> int:
    try:
        options = _parse(sys.argv[1:] if arguments is None else arguments)
        status: int = options.run(options) or 0
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())  # or Python complains at exit
        return _FAILED
    except Exception as error:
        if os.environ.get("TOKEN_AGENT_DEBUG"):
            raise
        if not isinstance(error, AgentError):
            error = unexpected(error)
        has_code = error.code not in (AgentError.code, ConfigError.code)
        say(f"token-agent: {error.detail}" + (f" [{error.code}]" if has_code else ""))
        say(f"  {error.remedy}")
        is_unknown_name = isinstance(error, NotFound) and "keydepot_status" not in error.facts
        return _WRONG_CALL if is_unknown_name or isinstance(error, ConfigError) else _FAILED
    return status


def _parse(arguments: list[str]) -> argparse.Namespace:
    listing = "".join(f"  {name:<14}{summary}\n" for name, (_, summary) in COMMANDS.items())
    front = argparse.ArgumentParser(
        prog="token-agent",
        description="Gets, renews and serves eHealth tokens for every program on this computer.",
        epilog=f"commands:\n{listing}\n`token-agent COMMAND --help` tells more.",
        formatter_class=_Help,
    )
    front.add_argument("--version", action="version", version=f"token-agent {__version__}")
    common_options(front)
    front.add_argument("command", nargs="?", metavar="COMMAND", help="see below")
    front.add_argument("rest", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    options = front.parse_args(arguments)
    if options.command is None:
        front.exit(_WRONG_CALL, front.format_help())
    if options.command not in COMMANDS:
        from agent.config.convert import choose

        choose(options.command, COMMANDS, "The command line")
    parser = command_parser(options.command)
    if parser._subparsers:
        return parser.parse_args(options.rest, options)
    # An option may stand between an optional PROFILE and its FILE.
    return parser.parse_intermixed_args(options.rest, options)


def command_parser(command: str) -> argparse.ArgumentParser:
    module_name, summary = COMMANDS[command]
    module, name = importlib.import_module(f"service.cli.{module_name}"), command.replace("-", "_")
    parser = argparse.ArgumentParser(
        prog=f"token-agent {command}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        formatter_class=_Help,
    )
    parser.set_defaults(run=getattr(module, name, None))
    common_options(parser)
    if add_options := getattr(module, f"{name}_options", None):
        add_options(parser)
    return parser


def common_options(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument("--config", metavar="FILE", default=default, help="the configuration")
    parser.add_argument("--socket", metavar="PATH", default=default, help="the daemon's socket")
    parser.add_argument("--json", action="store_true", default=default, help="report as JSON")
