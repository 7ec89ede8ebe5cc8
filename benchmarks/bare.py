"""The floor for a Python agent: bare.py FILE SOCKET PORT serves the file's bytes, and no more."""

import sys
from pathlib import Path

import uvloop
from aiohttp import web

BODY = Path(sys.argv[1]).read_bytes()


async def serve(request):
    return web.Response(body=BODY, content_type="application/xml")


application = web.Application()
application.router.add_get("/", serve)
web.run_app(
    application,
    path=sys.argv[2],
    host="127.0.0.1",
    port=int(sys.argv[3]),
    access_log=None,
    print=None,
    loop=uvloop.new_event_loop(),
)
