"""Callers that do not behave like an HTTP library."""

import asyncio

import pytest

from service.api import connection

READ = b"GET /v1/profiles/gp/assertion HTTP/1.1\r\nHost: a\r\n\r\n"
RENEW = b"POST /v1/profiles/gp/renew HTTP/1.1\r\nHost: a\r\n\r\n"


async def send(practice, data):
    reader, writer = await asyncio.open_unix_connection(practice.socket)
    writer.write(data)
    return reader, writer


@pytest.mark.parametrize("requests", [[READ], [RENEW], [RENEW, READ], []])
async def test_a_caller_that_half_closes_gets_its_replies_and_then_the_end(practice, requests):
    await practice.start()
    reader, writer = await send(practice, b"".join(requests))
    writer.write_eof()
    assert (await reader.read()).count(b"HTTP/1.1 200 OK") == len(requests)
    writer.close()


async def test_idle_connections_make_room_for_new_callers(practice, monkeypatch):
    monkeypatch.setattr(connection, "MOST_CONNECTIONS", 8)
    await practice.start()
    idle = [await send(practice, READ[:20]) for _ in range(20)]
    await practice.token()
    assert await idle[0][0].read() == b""
    reader, writer = idle[-1]
    writer.write(READ[20:])
    assert b"200 OK" in await reader.readline()
    for _, writer in idle:
        writer.close()


@pytest.mark.parametrize("junk", [b"\x16\x03\x01\x02\x00\r\n\r\n", b"GET /" + b"a" * 9000 + READ])
async def test_what_is_not_http_is_refused_and_not_logged(practice, caplog, junk):
    await practice.start()
    caplog.clear()
    reader, writer = await send(practice, junk)
    assert b" 400 " in await reader.readline()
    assert caplog.text == ""
    writer.close()
