"""An independent Modbus master reads the simulators at the addresses in the makers' manuals."""

import asyncio
import re
import time

import pytest

from tests.support.rig import make_site, on_bus, running
from tests.support.servers import eventually

# Profile, point, its value in inside units, mbpoll's table and type, the address, and what is there.
# Without -B, mbpoll takes the low word first.
DOCUMENTED = [
    ("eastron-sdm630", "power", 112.5, "3:float -B", 52, 112500),
    ("eastron-sdm630", "energy", 8642.5, "3:float -B", 72, 8642.5),
    ("eastron-sdm120", "power", 2.25, "3:float -B", 12, 2250),
    ("schneider-iem3000", "power", 18.5, "4:float -B", 3059, 18.5),
    ("schneider-iem3000", "energy", 1234.5, "4:int -B", 3205, 1234500),
    ("carlo-gavazzi-em340", "power", 13, "3:int", 40, 130000),
    ("carlo-gavazzi-em340", "energy", 9000.5, "4:int", 52, 90005),
    ("wattnode", "power", 7.5, "3:float", 1008, 7500),
    ("wattnode", "energy", 321.5, "3:float", 1006, 321.5),
    ("acuvim-ii", "power", 64, "4:float -B", 0x4022, 64000),
    ("acuvim-ii", "energy", 7000.5, "4:int -B", 0x4048, 70005),
    ("r4dcb08", "ch3", 58.1, "4", 2, 581),
    ("r4dcb08", "ch4", None, "4", 3, 0x8000),
    ("tuf-2000m", "flow", 25, "4:float", 0, 1.5),
    ("tuf-2000m", "outlet", 48.5, "4:float", 34, 48.5),
    ("grundfos-magna3", "head", 80.3, "4", 300, 803),
    ("grundfos-magna3", "flow", 50, "3", 301, 30),
    ("grundfos-magna3", "speed", 2900, "4", 303, 2900),
    ("grundfos-magna3", "power", 0.199, "4:int -B", 311, 199),
    ("grundfos-magna3", "temperature", 47.23, "4", 321, 32038),
    ("grundfos-magna3", "alarm", 57, "4", 204, 57),
    ("waveshare-relay", "ch7", 1, "0", 6, 1),
    ("adam-6060", "relay2", 1, "0", 17, 1),
    ("adam-6060", "count2", 70000, "4:int", 2, 70000),
    ("my-pv-ac-thor", "power", 2.5, "4", 1000, 2500),
    ("my-pv-ac-elwa-2", "temperature1", 32.6, "4", 1001, 326),
    ("askoheat", "power", 1.75, "3", 317, 1750),
    ("askoheat", "temperature", 55.5, "3:float -B", 325, 55.5),
]
UNITS = {name: unit for unit, name in enumerate(dict.fromkeys(row[0] for row in DOCUMENTED), 10)}


async def mbpoll(program, bus, options, value=""):
    line = f"-m rtu -b 9600 -P none {bus.serial}" if bus.serial else f"-p {bus.port} {bus.host}"
    words = f"-0 -1 -q -o 10 {options} {line} {value}".split()
    process = await asyncio.create_subprocess_exec(program, *words, stdout=-1, stderr=-2)
    return (await process.communicate())[0].decode()


@pytest.mark.parametrize("bus", [{"host": "127.0.0.1"}, {"serial": "/dev/ttyUSB0"}], ids=["tcp", "serial"])
async def test_the_documented_addresses_hold_the_right_values(need, tmp_path, bus):
    program = need("mbpoll")
    site = make_site(tmp_path, {name: on_bus(name, unit) for name, unit in UNITS.items()}, bus=bus)
    async with running(site, polled=False) as rig:
        served = rig.server.site.buses["plant"]
        for profile, point, value, kind, address, expected in DOCUMENTED:
            rig.server.force(f"{profile}.{point}", value)
            output = await mbpoll(program, served, f"-a {UNITS[profile]} -t {kind} -r {address}")
            found = re.search(rf"\[{address}\]:\s+(\S+)", output)
            assert found and float(found[1]) == pytest.approx(expected, rel=1e-5), (profile, point, output)
        assert "Illegal data address" in await mbpoll(program, served, f"-a {UNITS['eastron-sdm630']} -t 3 -r 53 -c 2")
        await mbpoll(program, served, "-a 5 -t 0 -r 0", "1")
        await eventually(lambda: rig.record.outputs.get("relays.ch1"))


async def test_a_serial_line_takes_its_time(need, tmp_path):
    async with running(make_site(tmp_path, bus={"serial": "/dev/ttyUSB0", "baud": 1200}), polled=False) as rig:
        began = time.monotonic()
        assert "[7]:" in await mbpoll(need("mbpoll"), rig.server.site.buses["plant"], "-a 3 -r 0 -c 8")
        assert time.monotonic() - began > (8 + 21) * 10 / 1200
