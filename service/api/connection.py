"""What aiohttp's connections lack: who is at the other end, a limit, and half-closing."""

import asyncio
from typing import Any

from aiohttp import web

from agent.config.values import Address
from service.api.access import STRANGER, Access, Proof
from service.system.accounts import Peer, peer_of

MOST_CONNECTIONS = 2048


class Connection(web.RequestHandler):
    """`everyone` is shared by all connections, and holds them oldest first."""

    peer: Peer | None = None  # on the Unix socket
    address: Address  # on TCP: the one that was called
    caller = STRANGER
    identified_by: tuple[Access, Proof] | None = None

    def __init__(self, server: web.Server, everyone: dict["Connection", None], **how: Any) -> None:
        super().__init__(server, loop=asyncio.get_running_loop(), **how)
        self._everyone = everyone
        self._answered = 0
        self._caller_is_done = False

    @property
    def is_idle(self) -> bool:
        return self._answered >= self._request_count

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if isinstance(name := transport.get_extra_info("sockname"), tuple):
            self.address = Address(*name[:2])
        else:
            self.peer = peer_of(transport.get_extra_info("socket"))
        self._everyone[self] = None
        if len(self._everyone) > MOST_CONNECTIONS:
            # One program that leaks connections must not lock the others out.
            oldest = next(other for other in self._everyone if other.is_idle)
            del self._everyone[oldest]
            oldest.force_close()

    def connection_lost(self, exc: BaseException | None) -> None:
        self._everyone.pop(self, None)
        super().connection_lost(exc)

    def eof_received(self) -> bool:  # type: ignore[override]
        """Tools such as nc close their side after the request, and still want the reply."""
        self._caller_is_done = True
        request = self._current_request
        is_cut_off = request is not None and not request.content.is_eof()
        is_streaming = request is not None and request.writer.output_size > 0
        return not (self.is_idle or is_cut_off or is_streaming)

    async def finish_response(
        self, request: web.BaseRequest, resp: web.StreamResponse, start_time: float | None
    ) -> tuple[web.StreamResponse, bool]:
        result = await super().finish_response(request, resp, start_time)
        self._answered += 1
        if self._caller_is_done and self.is_idle:
            self.close()
        return result
