"""`run`: the daemon in the foreground."""

import asyncio
import logging
from argparse import Namespace

from agent.config.locate import config_file
from service.daemon import Daemon
from service.logs import start_logging
from service.notices import exposed_secrets
from service.system.process import on_signal, run_until_stopped

log = logging.getLogger(__name__)


def run(options: Namespace) -> None:
    async def serve() -> None:
        daemon = Daemon(config_file(options.config))
        on_signal("SIGHUP", daemon.request_reload)
        async with daemon.serving():
            for credential in daemon.parts.credentials.values():
                for warning in exposed_secrets(credential):
                    log.warning(warning)
            await asyncio.Event().wait()

    start_logging()
    run_until_stopped(serve)
