"""The real daemon under a cap on its memory and CPU time: past a limit, it refuses cheaply."""

import base64

from tests.support.impostor import SOAP

MIB = 2**20
CAP = ("prlimit", f"--data={500 * MIB}", "--cpu=30")
SIGN = "/v1/profiles/gp/sign"


def entity_bomb():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    return f'<!DOCTYPE a [<!ENTITY e0 "x">{levels}]><a>&e12;</a>'


def in_header(content, declarations=0):
    declared = " ".join(f'xmlns:p{n}="urn:{n}"' for n in range(declarations))
    parts = f"<s:Header>{content}</s:Header><s:Body><a/></s:Body>"
    return f'<s:Envelope xmlns:s="{SOAP}" {declared}>{parts}</s:Envelope>'


def past_the_limits():
    attributes = " ".join(f'a{100_000 + n}=""' for n in range(400_000))
    yield SIGN, "x" * (32 * MIB + 1), "larger than 32 MiB"
    yield SIGN, f"<a>{'<b/>' * 8_000_000}</a>", "elements and attributes"
    yield SIGN, "<a>" * 900_000, "levels deep"
    yield SIGN, entity_bomb(), "DTD"
    yield SIGN, f"<a {attributes}/>", "256 attributes"
    yield SIGN, f'<a xmlns:p="urn:{"x" * MIB}">{"<p:b/>" * 100_000}</a>', "namespace is longer"
    yield SIGN, in_header("<h/>" * 100_000, declarations=200), "headers"
    yield SIGN, in_header("<h/>" * 60, declarations=20_000), "namespaces"
    yield "/v1/credentials/keystore/unlock", "[" * 60_000, "not the JSON"
    yield "/v1/credentials/keystore/unlock", " " * MIB, "larger than 64 KiB"


async def test_each_limit_refuses_and_the_largest_message_still_fits(live):
    await live.spawn(*CAP)
    for path, data, cause in past_the_limits():
        reply = await live.post(path, data=data.encode())
        assert reply.status in (400, 413) and cause in reply.json["detail"], cause
    blob = base64.b64encode(bytes(24 * MIB - 300))
    reply = await live.post(SIGN, data=b"<Blob>%b</Blob>" % blob)
    assert reply.status == 200 and blob in reply.body
