"""What every request goes through: identify the caller, check the right, run, account for it."""

import logging
import math

import msgspec
from aiohttp import web

from agent.errors import AgentError, Locked, NoCard, Unauthenticated, unexpected
from service.api.access import STRANGER, Caller, check_host, check_origin
from service.api.route import Call

log = logging.getLogger(__name__)

_REFUSALS = (401, 403, 429)


async def guarded(call: Call) -> web.StreamResponse:
    route = call.route
    try:
        admit(call)
        response, result = await route.handler(call), "ok"
    except Exception as error:
        if not isinstance(error, AgentError):
            log.exception("Unexpected fault in %s.", route.action)
            error = unexpected(error)
        if route.right == "sign" and isinstance(error, Locked | NoCard):
            _tell_prompts(call, error)
        response, result = _problem_reply(call, error), error.code
    _account(call, response.status, result)
    return response


def admit(call: Call) -> None:
    call.caller = _identify(call)
    _authorise(call)


def _identify(call: Call) -> Caller:
    connection, access, proof = call.request.protocol, call.api.access, call.proof
    if isinstance(proof, str):
        headers = call.request.headers
        check_host(headers.get("Host", ""))
        if "Origin" in headers:
            check_origin(headers["Origin"], connection.address)
        if not call.route.right and not call.request.path.startswith("/v1"):
            return STRANGER
    if connection.identified_by != (access, proof):  # a reload makes a new `access`
        try:
            connection.caller = access.identify(proof)
        except Unauthenticated:
            if page := call.api.pages.find(str(proof), access):
                return page
            raise
        connection.identified_by = access, proof
    return connection.caller


def _authorise(call: Call) -> None:
    right, caller, names = call.route.right, call.caller, call.request.match_info
    if right is None:
        return
    if "profile" in names:
        allowed = caller.may(right, names["profile"])
    elif "credential" in names:
        allowed = caller.may_use(names["credential"], call.parts.config)
    else:
        allowed = caller.may_at_all(right)
    if not allowed:
        raise caller.lacks(right)


def _tell_prompts(call: Call, error: AgentError) -> None:
    if credential := call.parts.credentials.get(error.facts.get("credential", "")):
        credential.missed_at = call.parts.clock.now()
        call.api.changed.send()


def _problem_reply(call: Call, error: AgentError) -> web.Response:
    """RFC 9457."""
    problem = error.as_problem()
    headers = {"Content-Type": "application/problem+json", "Cache-Control": "no-store"}
    if error.status == 401:
        headers["WWW-Authenticate"] = "Bearer"
    elif error.status == 405:
        headers["Allow"] = ", ".join(problem["allow"])
    elif error.status in (429, 503):
        headers["Retry-After"] = str(problem.get("retry_after") or _seconds_to_next_attempt(call))
    return web.Response(body=msgspec.json.encode(problem), status=error.status, headers=headers)


def _seconds_to_next_attempt(call: Call) -> int:
    keeper = call.parts.keepers.get(call.request.match_info.get("profile", ""))
    wait = keeper.profile.due() - call.parts.clock.now() if keeper else 1
    return min(max(math.ceil(wait), 1), 10)  # a read can bring an attempt forward that often


def _account(call: Call, status: int, result: str) -> None:
    api, route, names = call.api, call.route, call.request.match_info
    api.requests[route.action, status] += 1
    subject = names.get("profile") or names.get("credential") or ""
    if subject and subject not in api.names:
        subject = "(unknown name)"  # what a caller made up stays out of the log
    entry = (call.caller.name, route.action, subject, result)
    if status in _REFUSALS and result not in ("ok", "wrong_secret"):
        api.audit.refusal(entry)
    elif route.polled:
        api.audit.poll(entry)
    elif route.right:
        api.audit.act(entry)
