"""Opens the daemon's sockets, and makes sure that it is the only daemon on them."""

import errno
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from agent.config.schema import AgentConfig
from agent.config.values import Address
from agent.errors import AgentError

BACKLOG = 1024


@contextmanager
def listeners(config: AgentConfig) -> Iterator[list[socket.socket]]:
    with ExitStack() as stack:
        stack.enter_context(_sole_user_of(config.state_dir))
        sockets = []
        if config.socket:
            sockets.append(stack.enter_context(_unix(config.socket)))
        if config.listen:
            sockets.append(stack.enter_context(_tcp(config.listen)))
        yield sockets


def free_address(wanted: Address) -> Address:
    """The wanted address, or if that is taken, another port."""
    with suppress(AgentError), _tcp(wanted):
        return wanted
    with _tcp(Address(wanted.host, 0)) as listener:
        return Address(wanted.host, listener.getsockname()[1])


def _tcp(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server((address.host, address.port), family=family, backlog=BACKLOG)
    except OSError as error:
        cause = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise AgentError(
            f"Cannot listen on {address}: {cause}.",
            "Stop the program that has the port, or set `listen` in [agent] to another, or false.",
        ) from None


def _already_running(what: str) -> AgentError:
    return AgentError(
        f"Another token-agent is already running with this {what}.",
        f"Use that one, stop it first, or set another {what} in [agent].",
    )


if sys.platform == "win32":

    @contextmanager
    def _unix(path: Path) -> Iterator[socket.socket]:
        raise AgentError("This system has no Unix sockets.", "Remove `socket` from [agent].")

    @contextmanager
    def _sole_user_of(folder: Path) -> Iterator[None]:
        yield  # the TCP port keeps a second daemon out

else:
    import fcntl

    @contextmanager
    def _unix(path: Path) -> Iterator[socket.socket]:
        with socket.socket(socket.AF_UNIX) as listener:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                _remove_if_stale(path)
                listener.bind(str(path))
                path.chmod(0o666)  # anyone may knock: peer credentials decide
                listener.listen(BACKLOG)
            except OSError as error:
                raise AgentError(
                    f"Cannot open the socket {path}: {error.strerror or error}.",
                    "Set `socket` in [agent] to a free path of under 100 characters, "
                    "in a folder that the agent may write.",
                ) from None
            try:
                yield listener
            finally:
                with suppress(OSError):
                    path.unlink()

    def _remove_if_stale(path: Path) -> None:
        if path.is_socket():
            with socket.socket(socket.AF_UNIX) as probe:
                probe.settimeout(1)
                if probe.connect_ex(str(path)) != errno.ECONNREFUSED:
                    raise _already_running("socket")
            path.unlink()

    @contextmanager
    def _sole_user_of(folder: Path) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                descriptor = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _already_running("state_dir") from None
            except OSError:
                pass  # the agent can serve from memory; the store reports what it cannot write
            yield
