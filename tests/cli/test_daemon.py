"""The daemon as a process, on the real clock."""

import asyncio
import shlex
import signal
import socket
from pathlib import Path

import pytest

from tests.support.clock import until
from tests.support.practice import COMMAND, PASSWORD, end, run


async def test_attempts_at_a_half_three_quarters_and_seven_eighths_then_recovery(live):
    life = 16
    live.profile["lifetime"] = f"{life}s"
    await live.spawn()
    first = await live.token()
    live.sandbox.mode = "outage"
    await until(lambda: len(live.sandbox.calls) == 4, timeout=2 * life)
    assert await live.token() == first
    live.sandbox.mode = "normal"

    issued, *failed = (call.time for call in live.sandbox.calls)
    assert [round((time - issued) / life * 8) for time in failed] == [4, 6, 7]
    await until(lambda: live.sandbox.calls[-1].outcome == "token")
    assert (await live.token())["id"] != first["id"]


async def test_after_sigkill_the_token_is_served_with_no_sts_and_no_password(live, doctor):
    live.add_keystore("keystore", doctor, stored_password=False)
    process = await live.spawn()
    await live.unlock()
    token = await live.token()
    await end(process)
    assert live.socket.is_socket()

    await live.spawn()
    assert await live.token() == token
    assert live.operations == ["issue"]
    assert not any(secret in live.log for secret in (PASSWORD, "00000000097", "Specimen"))


async def test_it_is_ready_before_the_network_is(live):
    process = await live.spawn()
    token = await live.token()
    await end(process)
    await live.sandbox.stop()
    await live.spawn()
    assert (await live.get("/readyz")).status == 200
    assert await live.token() == token


@pytest.mark.parametrize("shared", ["state_dir", "socket"])
async def test_a_second_daemon_leaves_the_first_alone(live, shared):
    await live.spawn()
    own = {"state_dir": "state2", "socket": "second.sock"}
    live.config["agent"] |= {key: value for key, value in own.items() if key != shared}
    second = await live.command("run")
    assert second.status == 1 and f"already running with this {shared}" in second.err
    await live.token()


async def test_a_port_in_use(live):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        live.config["agent"]["listen"] = address = f"127.0.0.1:{taken.getsockname()[1]}"
        finished = await live.command("run")
    assert finished.status == 1
    assert f"{address}: the port is in use" in finished.err and "`listen`" in finished.err
    assert live.operations == [] and not live.socket.exists()


async def test_sigterm_does_not_wait_for_the_sts(live):
    live.sandbox.mode = "slow"
    process = await live.spawn()
    await until(lambda: live.operations)
    limits = Path(f"/proc/{process.pid}/limits").read_text().split("Max core file size")[1]
    assert limits.split()[:2] == ["0", "0"], "a core dump would hold the keys"
    process.terminate()
    assert await asyncio.wait_for(process.wait(), 5) == 0
    assert not live.socket.exists() and "ERROR" not in live.log


async def test_a_keystores_name_stays_out_of_the_log(live):
    live.config["credentials"]["keystore"]["path"] = "Specimen/SSIN=00000000097 20260105.p12"
    await live.spawn()
    await until(lambda: "Cannot read the keystore" in live.log)
    assert "00000000097" not in live.log and "Specimen" not in live.log


async def output_until(process, text):
    screen = ""
    while text not in screen:
        line = await process.stdout.readline()
        assert line, screen
        screen += line.decode()
    return screen


async def test_the_demo():
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    demo = await asyncio.create_subprocess_exec(COMMAND, "demo", "--lifetime", "6s", **pipes)
    try:
        tour = await output_until(demo, "Ctrl-C")
        first_curl = next(line for line in tour.splitlines() if "curl" in line)
        curl = await asyncio.create_subprocess_shell(first_curl, **pipes)
        inspected = await run("inspect", "--json", "-", stdin=(await curl.communicate())[0])
        assert '"signature_valid": true' in inspected.out

        for step in ("new token", "attempt failed", "new token"):
            await output_until(demo, step)
        demo.send_signal(signal.SIGINT)
        assert await demo.wait() == 0
        status_line = next(line for line in tour.splitlines() if "--config" in line)
        assert not Path(shlex.split(status_line)[-1]).parent.exists()
    finally:
        await end(demo)


async def test_the_sandbox_command_writes_a_configuration_that_works(live):
    sandbox = await asyncio.create_subprocess_exec(
        COMMAND, "sandbox", "--dir", live.folder / "new", "--preset", "Pharmacy", stdout=-1
    )
    try:
        await output_until(sandbox, "token-agent run")
        live.config, live.config_file = None, live.folder / "new/config.toml"
        live.socket = live.folder / "new/agent.sock"
        text = live.config_file.read_text()
        live.config_file.write_text(text.replace('"127.0.0.1:8471"', "false"))
        assert (await live.command("check")).status == 0
        await live.spawn()
        assert "pharmacy:nihii-number" in (await live.command("token")).out
    finally:
        await end(sandbox)
