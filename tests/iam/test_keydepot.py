"""KeyDepot's operations, its errors, and the forms in which it may answer."""

import base64
import json

import pytest
from aiohttp import web

from agent.clock import format_time
from tests.iam.support import COLLEAGUE, KEYS, Keys, ok, stand_in
from tests.support.practice import PASSWORD


@pytest.mark.parametrize(("algorithm", "kty"), [("ES256", "EC"), ("RS256", "RSA")])
async def test_a_keys_life(keys, practice, algorithm, kty):
    kid = await keys.register("enc", name="Zoé's desk", algorithm=algorithm)
    assert practice.operations[-3:] == ["key-options", "key-result", "key-patch"]
    public = ok(await keys.get(f"/jwks/{kid}")).json
    assert (public["kty"], public["use"]) == (kty, "enc") and "d" not in public

    attestation = ok(await keys.get(f"/attestations/{kid}")).json
    present_verified_with_key, no_counter_or_model = b"\x45", bytes(20)
    data = base64.b64decode(attestation["authData"])
    assert data[32:53] == present_verified_with_key + no_counter_or_model
    holder = {"name": "Alex Specimen", "type": "SSIN", "identifier": "00000000097"}
    assert ok(await keys.get(f"/keyholder/{kid}")).json["holders"] == [holder]

    ok(await keys.rename(kid, name="front desk"))
    assert [key["name"] for key in ok(await keys.get("/account")).json["details"]] == ["front desk"]
    assert (await keys.held())[kid]["name"] == "front desk"
    ok(await keys.delete(kid))
    assert not await keys.held() and not practice.sandbox.depot.keys
    (await keys.get(f"/jwks/{kid}")).problem(404, "not_found")


async def test_an_organisation_registers_and_finds_its_key(practice, pki):
    practice.add_keystore("keystore", pki.organisation(key="ec"))
    practice.profile["preset"] = "hospital"
    await practice.start()
    keys = Keys(practice)
    kid = await keys.register()
    assert [key["kid"] for key in ok(await keys.get("/jwks")).json["keys"]] == [kid]
    holder = {"name": "Specimen Care", "type": "NIHII", "identifier": "00000097"}
    assert ok(await keys.get(f"/keyholder/{kid}")).json["holders"] == [holder]


async def test_search_filters(keys, receiver):
    own, sig, enc = await keys.register(), await receiver.register(), await receiver.register("enc")
    for query, expected in (
        ({}, [own]),
        ({"identifier": "00.00.00-001.96"}, [sig, enc]),
        ({"identifier": COLLEAGUE, "type": "ssin", "use": "enc"}, [enc]),
        ({"identifier": COLLEAGUE, "type": "CBE"}, []),
        ({"identifier": COLLEAGUE, "application": "their-client"}, [sig, enc]),
        ({"identifier": COLLEAGUE, "application": "a&b"}, []),
        ({"identifier": "BE 0000.000.097"}, []),
        ({"type": "NIHII-HOSPITAL"}, []),
        ({"validity_time": "2020-01-01"}, []),
        ({"validity_time": format_time(keys.practice.world.now() + 1).replace("T", " ")}, [own]),
    ):
        assert [key["kid"] for key in ok(await keys.get("/jwks", **query)).json["keys"]] == expected
    for query in ({"identifier": "0000000097"}, {"identifier": "x"}, {"validity_time": "1/2/26"}):
        (await keys.get("/jwks", **query)).problem(400, "bad_request")
    (await keys.get("/jwks/..%2Fkeyholder")).problem(400, "bad_request")


async def test_the_secret_and_the_right_are_needed_although_the_password_is_stored(keys, practice):
    kid, calls = await keys.register(), len(practice.operations)
    for secret, status, code in (("wrong", 403, "wrong_secret"), (None, 400, "bad_request")):
        (await keys.try_register(secret=secret)).problem(status, code)
        (await keys.delete(kid, secret)).problem(status, code)
    (await keys.try_register(credential="eid")).problem(404, "not_found")
    practice.config["clients"]["practice"]["allow"] = ["token", "sign"]
    await practice.reload()
    for method, path in (("POST", KEYS), ("DELETE", f"{KEYS}/jwks/{kid}")):
        reply = await practice.request(method, path, tcp=True, json={"secret": PASSWORD})
        reply.problem(403, "forbidden")
    assert len(practice.operations) == calls


async def test_each_documented_error_has_its_own_result(keys, practice):
    kid, failures = await keys.register(), practice.sandbox.failures
    for status, ours, code in (
        (400, 502, "keydepot_bad_request"),
        (401, 502, "keydepot_denied"),
        (412, 502, "attestation_refused"),
    ):
        failures["key-result"] = status
        assert (await keys.try_register()).problem(ours, code)["keydepot_status"] == status
    failures["key-options"] = 503
    assert "KeyDepot" in (await keys.try_register()).problem(503, "sts_unavailable")["detail"]

    notes = {ok(await keys.get("/jwks", use="enc")).json["note"]}
    for status in (404, 204):
        for name in ("get", "attestation", "holder", "account", "delete", "search"):
            failures.clear()
            failures[f"key-{name}"] = status
            if name == "search":
                notes.add(ok(await keys.get("/jwks")).json["note"])
                continue
            routes = {"get": "/jwks/x", "attestation": "/attestations/x", "holder": "/keyholder/x"}
            asking = (
                keys.delete(kid) if name == "delete" else keys.get(routes.get(name, "/account"))
            )
            assert (await asking).problem(404, "not_found")["keydepot_status"] == status
    assert len(notes) == 3 and list(await keys.held()) == [kid]


async def test_roles(keys, practice):
    practice.sandbox.roles = ["read-keys"]
    ok(await keys.get("/jwks"))
    assert "manage-keys" in (await keys.try_register()).problem(502, "keydepot_denied")["remedy"]
    await keys.access_token()
    practice.sandbox.roles.append("manage-keys")
    await keys.register()  # the token without the role is replaced


@pytest.mark.parametrize("setting", [{"origin": "https://app.example"}, {"rp_id": "app.example"}])
async def test_a_wrong_origin_is_refused_and_leaves_nothing(practice, setting):
    practice.config["iam"] = setting
    await practice.start()
    problem = (await Keys(practice).try_register()).problem(502, "attestation_refused")
    assert "`origin`" in problem["remedy"] and not await Keys(practice).held()


async def test_other_paths_and_the_specifications_other_forms(practice, impostor):
    pharmacy = {"name": "Specimen", "pharmacy": {"nihii": "00000097"}}
    answers = {
        "/depot/jwks": {"keys": [{"kty": "EC", "kid": 1}]},
        "/depot/jwks/1": {"key": {"kty": "EC", "kid": 1}},
        "/depot/jwks/2": [],
        "/depot/jwks/3": lambda: web.Response(text="<html>Log in to the Wi-Fi</html>"),
        "/depot/keyholder/1": {"keyholder": [{"organizations": [pharmacy]}]},
        "/depot/attestations/options": {
            "challenge": "+/8=",
            "rp": {"id": "rp.example"},
            "publicKeyCredParams": [{"alg": -257}],
            "user": {"accountId": 7},
        },
        "/people/7": {"accountid": 7},
        "": lambda: web.Response(status=204),
    }
    stand_in(impostor, practice, answers)
    practice.config["ehealth"]["product"] = "My_Practice/4.2"
    paths = {"keydepot_path": "/depot/", "accounts_path": "people"}
    practice.config["iam"] = paths | {"search_parameter": "value"}
    await practice.start()
    keys = Keys(practice)
    assert ok(await keys.get("/jwks")).json["keys"] == [{"kty": "EC", "kid": "1"}]
    request = impostor.requests[-1][0]
    assert request.query_string == "type=SSIN&value=00000000097"
    assert request.headers["User-Agent"].startswith("My-Practice/My-Practice/4.2 ")
    assert ok(await keys.get("/jwks/1")).json["kid"] == "1"
    (await keys.get("/jwks/2")).problem(404, "not_found")
    (await keys.delete("3")).problem(503, "sts_unavailable")
    assert ok(await keys.get("/keyholder/1")).json["holders"][0]["identifier"] == "00000097"
    assert ok(await keys.get("/account")).json == {"accountid": 7}

    (await keys.try_register(algorithm="ES256")).problem(400, "bad_request")
    key = ok(await keys.try_register()).json
    client = json.loads(impostor.requests[-2][1])["clientDataJSON"]
    assert json.loads(base64.urlsafe_b64decode(client + "=="))["challenge"] == "-_8"
    assert key["algorithm"] == "RS256"
    ok(await keys.delete(key["kid"]))  # 204, and the key is gone
    assert not await keys.held()


async def test_what_the_specification_leaves_open(practice, impostor):
    account = "00000000-0000-4000-8000-000000000097"
    answers = {
        "/options": {
            "challenge": "abcde",
            "user": {"id": base64.b64encode(account.encode()).decode()},
        },
        "/result": lambda: web.json_response({"title": "Conflict"}, status=409),
        f"/accounts/{account}": {"username": "specimen"},
        "/jwks": web.Response,
        "": lambda: web.Response(status=404),
    }
    stand_in(impostor, practice, answers)
    await practice.start()
    keys = Keys(practice)
    assert ok(await keys.get("/account")).json == {"username": "specimen"}
    assert ok(await keys.get("/jwks")).json["keys"] == []
    problem = (await keys.try_register()).problem(502, "keydepot_bad_request")
    assert problem["keydepot_status"] == 409 and not await keys.held()
