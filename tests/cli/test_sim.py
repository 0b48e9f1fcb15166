import sys

import pytest

from tankwise import InputError, load_site
from tankwise.cli.sim import command
from tankwise.clock import Clock
from tankwise.devices.hub import DeviceHub
from tankwise_sim.plant import FAULTS
from tankwise_sim.servers import DEVICE_FAULTS, Record
from tests.support.rig import broker_of, mqtt_client, on_bus, write_site
from tests.support.servers import HOST, Process, eventually, free_port, listening


def simulator(folder, site, *options):
    return Process([sys.executable, "-m", "tankwise", "sim", site, *options], folder / "sim.log")


async def test_a_real_sites_devices_are_served_on_loopback_and_recorded(tmp_path):
    (tmp_path / "own.yaml").write_text("title: Own\npoints: {t: {kind: temperature, address: 7, unit: degF}}")
    devices = {
        "meter": {"profile": "eastron-sdm630", "bus": "far"},
        "own": on_bus("own.yaml", 9),
        "sonoff": {"profile": "tasmota", "topic": "sonoff"},
    }
    buses = {"plant": {"serial": "/dev/ttyUSB7", "parity": "even"}, "far": {"host": "meter.invalid"}}
    site = write_site(
        tmp_path,
        devices,
        buses=buses,
        mqtt={"host": "broker.invalid", "tls": True},
        sensors=["probes.ch1", "own.t", "sonoff.probe1"],
        building={"power": "meter.power"},
        alarms={},
    )
    (tmp_path / "elsewhere").mkdir()
    copy, record = tmp_path / "elsewhere/copy.yaml", tmp_path / "record.jsonl"
    options = ["--write-site", copy, "--record", record, "--fault", "open_sensor:probes.ch1"]
    with simulator(tmp_path, site, *options) as sim:
        await eventually(lambda: "Ready." in sim.output() or not sim.running)
        served = load_site(copy)
        assert served.buses["far"].host == served.mqtt.host == HOST and "without alarms" in copy.read_text()
        assert served.buses["plant"].serial.startswith("/dev/pts/")
        hub = DeviceHub(served, Clock())
        await hub.start()
        hub.apply({"relays.ch1": True}, {})
        points = ["meter.power", "own.t", "sonoff.probe1", "relays.ch1"]
        await eventually(lambda: all(hub.snapshot()[point].value for point in points))
        await eventually(lambda: hub.snapshot()["probes.ch1"].quality == "invalid")
        assert Record.read(record).outputs == {"relays.ch1": True}
        await hub.stop()
        assert sim.stop() == 0 and "Traceback" not in sim.output()
    assert [c.text for c in Record.read(record).commands if c.device == "relays"] == [
        "function 5 address 512 value 0x04b0",
        "function 5 address 0 value 0x0000",
    ]


async def test_a_loopback_site_is_served_where_it_says_and_a_taken_port_is_explained(tmp_path):
    port = free_port()
    site = write_site(tmp_path, bus={"host": HOST, "port": port})
    with simulator(tmp_path, site) as sim:
        await eventually(lambda: "Ready." in sim.output() or not sim.running)
        assert listening(port) and f"tankwise run {site}" in sim.output()
        with simulator(tmp_path / "second", site) as second:
            await eventually(lambda: not second.running)
            assert f"cannot listen on {HOST}:{port}" in second.output() and "Traceback" not in second.output()


@pytest.mark.parametrize(("bus", "joins"), [({"host": HOST}, True), ({"serial": "/dev/ttyUSB0"}, False)])
async def test_the_broker_of_a_real_gateway_gets_no_made_up_readings(tmp_path, mosquitto, bus, joins):
    devices = {"sonoff": {"profile": "tasmota", "topic": "sonoff"}}
    site = write_site(tmp_path, devices, bus=bus, mqtt=broker_of(mosquitto))
    async with mqtt_client(mosquitto, "tele/#") as spy:
        with simulator(tmp_path, site, "--free-ports") as sim:
            await eventually(lambda: "Ready." in sim.output() or not sim.running)
            await eventually(lambda: spy.heard or not joins)
            assert sim.stop() == 0
        assert (bool(spy.heard), "(embedded)" not in sim.output()) == (joins, joins)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fault": ["silense:probes"]}, "did you mean 'silence'"),
        ({"fault": ["silence:probe"]}, "did you mean 'probes'"),
        ({"fault": ["offline:probes"]}, "is a fault of MQTT devices"),
        ({"fault": ["silence"]}, "FAULT:SUBJECT"),
        ({"write_site": "site.yaml"}, "is the site file itself"),
        ({"record": "absent/record"}, "cannot be written"),
    ],
)
def test_bad_options_are_explained(tmp_path, options, message):
    options = {key: tmp_path / value if isinstance(value, str) else value for key, value in options.items()}
    with pytest.raises(InputError, match=message):
        command(write_site(tmp_path), **options)


def test_every_fault_is_in_the_manual(repository):
    manual = (repository / "docs/simulator.md").read_text()
    assert [fault for fault in (*FAULTS, *DEVICE_FAULTS) if f"`{fault}`" not in manual] == []
