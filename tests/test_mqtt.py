import socket
import subprocess

import pytest

from tankwise.mqtt import MAX_PAYLOAD, MqttLink
from tankwise.site.mqtt import Mqtt
from tests.support.rig import broker_of, mqtt_client
from tests.support.servers import Mosquitto, eventually, paused


async def test_nothing_is_queued_while_offline_and_subscriptions_come_back(mosquitto):
    async with mqtt_client(mosquitto, "a/+") as link:
        with paused(mosquitto):
            await eventually(lambda: not link.connected)
            assert not link.publish("a/old", "1")
        await eventually(lambda: link.publish("a/new", "2") and link.heard)
        assert set(link.heard) == {("a/new", b"2", False)}


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
async def test_a_client_whose_thread_dies_is_replaced(mosquitto):
    async with mqtt_client(mosquitto, "a") as link:
        doomed = link._client
        doomed.on_message = lambda *_: 1 / 0
        await eventually(lambda: link.publish("a", "1") and link.heard)
        assert link._client is not doomed


async def test_a_failing_handler_and_an_oversized_message_stop_nothing(mosquitto):
    async with mqtt_client(mosquitto, "a") as link:
        link.subscribe("a", lambda *_: 1 / 0)
        for payload in (b"x" * (MAX_PAYLOAD + 1), b"1", b"2"):
            link.publish("a", payload)
        await eventually(lambda: len(link.heard) == 2)
        assert [payload for _, payload, _ in link.heard] == [b"1", b"2"] and link.dropped == 1


async def test_the_will_follows_a_lost_connection_but_not_a_stop(mosquitto):
    async with mqtt_client(mosquitto, "status") as spy:
        link = MqttLink(Mqtt(**broker_of(mosquitto)), "test", will=("status", "lost"))
        await link.start()
        await eventually(lambda: link.connected)
        link._client.socket().shutdown(socket.SHUT_RDWR)
        await eventually(lambda: spy.heard)
        await eventually(lambda: link.publish("status", "back") and len(spy.heard) > 1)
        link.publish("status", "bye")
        await link.stop()
        await eventually(lambda: spy.heard[-1][1] == b"bye")
        assert [payload for _, payload, _ in spy.heard].count(b"lost") == 1


@pytest.fixture
def guarded(need, tmp_path):
    """A broker that needs TLS and a password, with a certificate for 127.0.0.1."""
    certificate, key, passwords = tmp_path / "broker.pem", tmp_path / "broker.key", tmp_path / "passwords"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1 -subj /CN=broker"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([need("openssl"), *request.split(), *names], check=True, capture_output=True)
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", passwords, "gateway", "right"], check=True)
    with Mosquitto(tmp_path / "guarded", f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}") as broker:
        yield broker_of(broker) | {
            "username": "gateway",
            "password": {"env": "RIG_PASSWORD"},
            "tls": {"ca": certificate},
        }


async def test_credentials_and_tls(guarded, monkeypatch, tmp_path):
    cases = [
        ("right", {}, None),
        ("wrong", {}, "refused the connection: Not authorized"),
        ("", {}, "RIG_PASSWORD is not set"),
        ("right", {"tls": True}, "certificate verify failed"),
        ("right", {"host": "localhost"}, "Hostname mismatch"),
        ("right", {"tls": {"ca": tmp_path / "absent.pem"}}, "cannot use the TLS files"),
    ]
    for password, keys, problem in cases:
        monkeypatch.setenv("RIG_PASSWORD", password)
        link = MqttLink(Mqtt.model_validate(guarded | keys), "test")
        await link.start()
        await eventually(lambda link=link: link.connected or link.problem)
        assert link.connected if problem is None else problem in link.problem
        await link.stop()
