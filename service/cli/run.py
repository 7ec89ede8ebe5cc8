"""`run`: the daemon in the foreground."""

import asyncio
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from agent.config.locate import config_file
from agent.errors import AgentError, ConfigError
from service.api.views import profile_view
from service.daemon import Daemon
from service.logs import scrub, start_logging
from service.notices import exposed_secrets
from service.system import systemd
from service.system.process import hide_memory, on_signal, run_until_stopped

log = logging.getLogger(__name__)


def run_options(parser: ArgumentParser) -> None:
    parser.add_argument("--log", metavar="FILE", type=Path, help="log there, in 4 files of 5 MiB")


def run(options: Namespace) -> int:
    async def serve() -> None:
        daemon = Daemon(config_file(options.config))
        on_signal("SIGHUP", daemon.request_reload)
        async with daemon.serving(systemd.inherited_sockets()):
            for credential in daemon.parts.credentials.values():
                for warning in exposed_secrets(credential):
                    log.warning(warning)
            await systemd.report(lambda: _status(daemon), daemon.api.changed)
            await asyncio.Event().wait()

    is_unattended = start_logging(options.log)
    hide_memory()
    try:
        run_until_stopped(serve)
    except AgentError as error:
        if not is_unattended:
            raise
        log.error("Cannot start. %s", error.loggable)  # the whole cause may name a person
        return 2 if isinstance(error, ConfigError) else 1
    return 0


def _status(daemon: Daemon) -> str:
    """One line for `systemctl status`, which every user may read."""
    notes = ["the last reload failed"] if daemon.api.reload_error else []
    for name, keeper in daemon.parts.keepers.items():
        view = profile_view(keeper.profile, daemon.parts)
        until = f" until {view.not_on_or_after}" if view.not_on_or_after else ""
        cause = f" ({view.last_error['code']})" if view.last_error else ""
        notes.append(f"{name}: {view.state}{until}{cause}")
    return scrub("; ".join(notes) or "listening")
