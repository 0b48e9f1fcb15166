"""However commissioning ends, every element is left permitted, and by a command rather than by its timer."""

import asyncio
import json
import os
import signal
import sys
from contextlib import asynccontextmanager, suppress

import pytest
import yaml

from tankwise.commission.lockouts import LockoutTest
from tankwise.commission.procedure import commission
from tankwise.daemon.lock import exclusive_use
from tests.support.commissioning import LEASE, SPEED, cold, commissioned, served, switching_commands
from tests.support.plants import example, example_document
from tests.support.servers import PATIENCE, eventually

CHANGES = cold("main") | {"control.lease": "3000 s", "buses.plant.timeout": "10 s"}
# A child keeps real time, and the plant does not. On a busy machine its meters would lag, and look like bad wiring.
UNMETERED = CHANGES | {"building": {}, "tanks.main.power": None}


@asynccontextmanager
async def running(folder, *flags, typed=b""):
    async with served(example("hotel", UNMETERED)) as (server, clock):
        ports = {"buses.plant.port": server.site.buses["plant"].port, "mqtt.port": server.site.mqtt.port}
        (folder / "site.yaml").write_text(yaml.safe_dump(example_document("hotel", UNMETERED | ports).data))
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "tankwise", "commission", "site.yaml", "--state", "state", *flags),
            cwd=folder,
            env=os.environ | clock.environment(),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        process.stdin.write(typed)
        process.stdin.close()
        try:
            yield server, process
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()


async def ended(process):
    output, errors = await asyncio.wait_for(process.communicate(), PATIENCE)
    assert b"Traceback" not in errors
    return process.returncode, output.decode(), errors.decode()


def assert_released(server):
    assert set(server.record.outputs.values()) == {False}
    assert all(server.record.changes_of(point)[-1].cause == "command" for point in server.record.outputs)


@pytest.mark.parametrize(
    ("number", "locked"),
    [(signal.SIGINT, 1), (signal.SIGTERM, 2), (signal.SIGHUP, 1)],
    ids=["Ctrl-C while switching", "SIGTERM while timing leases", "a lost terminal"],
)
async def test_a_signal_even_when_repeated(tmp_path, number, locked):
    async with running(tmp_path, "--report", "report.txt", typed=b"y\n") as (server, process):
        await eventually(lambda: sum(server.record.outputs.values()) >= locked, interval=0.005)
        process.send_signal(number)
        await asyncio.sleep(0.05)
        with suppress(ProcessLookupError):
            process.send_signal(number)
        status, output, _ = await ended(process)
        assert_released(server)
    assert (status, output.split(":")[0]) == (128 + number, "INCOMPLETE")
    assert "sonoff.relay1: reads as permitted" in (tmp_path / "report.txt").read_text()


async def test_an_error_during_a_lockout(monkeypatch):
    async def measure(self, meters, locked):
        assert not locked, "a defect"
        return {}

    monkeypatch.setattr(LockoutTest, "measure", measure)
    run = await commissioned("hotel", CHANGES)
    assert_released(run.server)
    assert run.report.result == "fail"
    assert "a defect" in run.found("run", "tankwise")


async def test_stopping_while_silent_reconnects_to_release():
    adam = {"profile": "adam-6060", "bus": "plant", "unit": 8, "watchdog": "400 s"}
    changes = {"devices.adam": adam, "tanks.wash.elements": [{"power": "8 kW", "lockout": "adam.relay1"}]}
    stop = asyncio.Event()

    def say(text):
        if text.startswith("Feeding"):  # for 500 s, and then silent for 650 s
            asyncio.get_running_loop().call_later(620 / SPEED, stop.set)
        raise BrokenPipeError

    async with served(example("process-tank", cold("wash") | changes)) as (server, clock):
        report = await commission(server.site, clock, stop, switching=True, say=say)
        assert_released(server)
    assert report.result == "incomplete"


async def test_a_relay_that_cannot_be_reached_at_the_end_is_reported():
    async with served(example("one-sensor", cold("kitchen") | LEASE)) as (server, clock):
        stop = asyncio.Event()
        run = asyncio.create_task(commission(server.site, clock, stop, switching=True, say=lambda text: None))
        await eventually(lambda: server.record.outputs.get("relays.ch1"), interval=0.005)
        server.inject("silence", "relays")
        await asyncio.sleep(0.2)
        stop.set()
        report = await run
        await eventually(lambda: not any(server.record.outputs.values()))
    assert "did not confirm its release" in report.checks["release", "relays.ch1"].detail


@pytest.mark.parametrize("typed", [b"", b"no\n"])
async def test_without_consent_nothing_is_sent(tmp_path, typed):
    async with running(tmp_path, typed=typed) as (server, process):
        status, _, errors = await ended(process)
    assert status == 1
    assert "Nothing was switched" in errors
    assert not server.record.commands


async def test_it_keeps_away_from_a_running_daemon(tmp_path):
    with exclusive_use(tmp_path / "state"):
        async with running(tmp_path, "--yes") as (server, process):
            status, _, errors = await ended(process)
    assert (status, list(server.record.commands)) == (1, [])
    assert "already using this state folder" in errors


async def test_a_passing_run_writes_its_report_and_prints_json(tmp_path):
    async with running(tmp_path, "--read-only", "--json") as (server, process):
        status, output, _ = await ended(process)
    (report,) = tmp_path.glob("harbor-hotel-commissioning-2026*.txt")
    assert (status, json.loads(output)["result"], json.loads(output)["switched"]) == (0, "pass", False)
    assert "Points only" in report.read_text()
    assert not switching_commands(server)
