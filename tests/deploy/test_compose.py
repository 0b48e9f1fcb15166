"""What can be shown of the Compose stack without a container engine."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tankwise.fleet.settings import load_fleet
from tankwise.mqtt import MqttLink
from tankwise.site.mqtt import Mqtt
from tests.support.servers import Mosquitto, eventually

DEPLOY = Path(__file__).parents[2] / "deploy"
COMPOSE = (DEPLOY / "compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
GROUP = "tankwise/groups/all/grid/command"


def test_no_secret_has_a_default_and_the_script_makes_each_one_once(tmp_path):
    for name in ("mosquitto", "influxdb", "grafana", "fleet"):
        secrets = [value for key, value in SERVICES[name]["environment"].items() if re.search("PASSWORD|SECRET", key)]
        assert secrets
        assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)
    script = shutil.copy(DEPLOY / "compose-secrets.sh", tmp_path)
    (tmp_path / ".env").write_text("GRAFANA_ADMIN_PASSWORD=chosen")
    made = []
    for _ in range(2):
        subprocess.run([script], check=True, capture_output=True)
        made.append(dict(line.split("=") for line in (tmp_path / ".env").read_text().splitlines()))
    assert made[0] == made[1]
    assert set(made[0]) == set(re.findall(r"\$\{(\w+):\?", COMPOSE))
    assert (made[0].pop("GRAFANA_ADMIN_PASSWORD"), (tmp_path / ".env").stat().st_mode & 0o777) == ("chosen", 0o600)
    assert len({value for value in made[0].values() if len(value) >= 32}) == len(made[0])


def test_ports_stay_on_loopback_and_mounted_files_exist():
    for service in SERVICES.values():
        assert all(port.startswith("${LISTEN:-127.0.0.1}:") for port in service["ports"])
        sources = [volume.partition(":")[0] for volume in service["volumes"]]
        assert all((DEPLOY / source).exists() for source in sources if source.startswith("./") and source != "./site")
    assert (DEPLOY.parent / SERVICES["tankwise"]["build"]["dockerfile"]).is_file()


def test_the_fleet_file_suits_the_stack():
    fleet, service = load_fleet(DEPLOY / "fleet" / "fleet.yaml"), SERVICES["fleet"]
    assert fleet.mqtt.host in SERVICES
    assert fleet.mqtt.password.env in service["environment"]
    assert service["ports"][0].endswith(f":{fleet.web.port}")


@pytest.fixture
def central(need, tmp_path):
    """Mosquitto with the shipped settings, but on loopback and in a scratch folder."""
    (passwords := tmp_path / "passwords").touch(0o600)
    for user in ("dispatcher", "north", "south"):
        subprocess.run([need("mosquitto_passwd"), "-b", passwords, user, "test-password"], check=True)
    settings = (DEPLOY / "mosquitto" / "mosquitto.conf").read_text().replace("listener 1883\n", "")
    settings = settings.replace("/mosquitto/data", str(tmp_path)).replace("/mosquitto/config", f"{DEPLOY}/mosquitto")
    with Mosquitto(tmp_path / "central", settings) as broker:
        yield broker


@pytest.fixture
async def connect(monkeypatch):
    monkeypatch.setenv("TEST_MQTT_PASSWORD", "test-password")
    links = []

    async def link_to(broker, user=None):
        login = {"username": user, "password": {"env": "TEST_MQTT_PASSWORD"}} if user else {}
        link = MqttLink(Mqtt.model_validate({"host": broker.host, "port": broker.port} | login), "test")
        link.heard = set()
        link.subscribe("tankwise/#", lambda topic, payload, _: link.heard.add((topic, payload.decode())))
        links.append(link)
        await link.start()
        await eventually(lambda: link.connected or link.problem)
        return link

    yield link_to
    for link in links:
        await link.stop()


async def arrives(sender, receiver, topic, payload):
    await eventually(lambda: sender.publish(topic, payload) and (topic, payload) in receiver.heard, interval=0.1)


async def test_a_site_speaks_only_for_itself_and_only_the_dispatcher_commands(central, connect):
    assert "refused" in (await connect(central)).problem
    dispatcher, north, south = [await connect(central, user) for user in ("dispatcher", "north", "south")]
    await arrives(dispatcher, south, GROUP, "shed")
    await arrives(south, dispatcher, "tankwise/south/state", "own")
    for topic in (GROUP, "tankwise/south/grid/command", "tankwise/south/state"):
        north.publish(topic, "not allowed")
    await arrives(north, dispatcher, "tankwise/north/state", "own")
    await arrives(dispatcher, south, "tankwise/south/grid/command", "shed")
    assert {topic for topic, _ in south.heard} == {GROUP, "tankwise/south/grid/command"}
    assert "not allowed" not in {payload for _, payload in dispatcher.heard | south.heard}


async def test_the_bridge_carries_state_out_and_events_in_and_says_when_it_is_down(central, connect, tmp_path):
    bridge = (DEPLOY / "mosquitto" / "bridge.conf.example").read_text()
    filled = {"CENTRAL_HOST:1883": f"{central.host}:{central.port}", "SITE_ID": "north", "PASSWORD": "test-password"}
    for placeholder, value in filled.items():
        bridge = bridge.replace(placeholder, value)
    dispatcher = await connect(central, "dispatcher")
    with Mosquitto(tmp_path / "local", f"allow_anonymous true\n{bridge}") as local:
        gateway = await connect(local)
        await arrives(gateway, dispatcher, "tankwise/north/state", "own")
        await arrives(gateway, dispatcher, "tankwise/north/offer", "own")
        await arrives(dispatcher, gateway, GROUP, "shed")
        dispatcher.heard.clear()
    await eventually(lambda: ("tankwise/north/bridge", "0") in dispatcher.heard)
