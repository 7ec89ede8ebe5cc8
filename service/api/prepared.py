"""A reply that many callers get. Writing its headers anew would be much of a read's work."""

import time
from email.utils import formatdate

from aiohttp import HttpVersion11, web


class Prepared:
    def __init__(self, body: bytes, headers: dict[str, str]) -> None:
        self._body, self._headers = body, headers
        self._second, self._bytes = 0, b""

    def reply_to(self, request: web.BaseRequest) -> web.StreamResponse:
        if not request.keep_alive or request.version != HttpVersion11:
            return web.Response(body=self._body, headers=self._headers)
        if (second := int(time.time())) != self._second:
            more = {"Content-Length": len(self._body), "Date": formatdate(second, usegmt=True)}
            lines = "".join(f"{k}: {value}\r\n" for k, value in (self._headers | more).items())
            self._bytes = f"HTTP/1.1 200 OK\r\n{lines}\r\n".encode() + self._body
            self._second = second
        return _Written(self._bytes)


class _Written(web.StreamResponse):
    """Only as much of a response as aiohttp's connection uses."""

    status, keep_alive = 200, True

    def __init__(self, data: bytes) -> None:
        self._data = data

    async def prepare(self, request: web.BaseRequest) -> None:
        await request.writer.write_eof(self._data)

    async def write_eof(self, data: bytes = b"") -> None:
        pass
