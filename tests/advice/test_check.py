import socket

import pytest
from typer.testing import CliRunner

from tankwise.advice.check import risks
from tankwise.cli import build_app
from tankwise.cli.check import command
from tankwise.inputs.document import read_document
from tankwise.inputs.errors import InputError
from tankwise.site.load import site_from
from tests.support.editing import CONFIG, edited

MAIN = "tanks.main"
MORNING = [{"from": "06:00", "to": "09:00", "flow": "250 gal/h"}]


@pytest.fixture
def new_warnings(tmp_path):
    """What a change to an example site adds to its warnings, by place."""

    def warnings(example, changes):
        document = read_document(edited(tmp_path, f"sites/{example}", changes))
        return {(problem.place, problem.cause) for problem in risks(site_from(document), document)}

    return lambda changes, example="hotel": dict(warnings(example, changes) - warnings(example, {}))


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"building": None}, "building", "demand charge"),
        ({"tariff": None}, "tariff", "no prices"),
        ({f"{MAIN}.setpoint": "135 degF"}, f"{MAIN}.setpoint", "cannot meet hygiene, which needs 140 °F"),
        ({f"{MAIN}.setpoint": "140 degF"}, f"{MAIN}.setpoint", "may not meet hygiene"),
        ({f"{MAIN}.delivery": "135 degF"}, f"{MAIN}.delivery", "scald"),
        ({f"{MAIN}.hygiene": {"enabled": False}}, f"{MAIN}.hygiene", "is off"),
        ({f"{MAIN}.hygiene": {"temperature": "50 degC"}}, f"{MAIN}.hygiene.temperature", "too cool"),
        ({f"{MAIN}.elements.0.height": 0.3, f"{MAIN}.elements.1.height": 0.6}, f"{MAIN}.sensors[1].height", "is below"),
        ({f"{MAIN}.elements.0.height": 0.05, f"{MAIN}.elements.1.height": 0.15}, f"{MAIN}.sensors", "upper element"),
        ({f"{MAIN}.sensors.0.height": 0.02}, f"{MAIN}.sensors[1].height", "probably below"),
        ({f"{MAIN}.sensors": [{"point": "probes.ch1", "height": 0.5}]}, f"{MAIN}.sensors", "one sensor"),
        ({f"{MAIN}.flow": None}, f"{MAIN}.flow", "inferred"),
        ({f"{MAIN}.power": None}, f"{MAIN}.power", "inferred"),
        ({"control.limit": "10 kW"}, "control.limit", "any one element"),
        ({"pumps.recirculation.return_floor": None}, "pumps.recirculation", "no alarm"),
        ({"mqtt.username": "u", "mqtt.password": {"env": "TANKWISE_NOT_SET"}}, "mqtt.password", "TANKWISE_NOT_SET"),
        ({"mqtt.username": "u", "mqtt.password": {"file": "absent.txt"}}, "mqtt.password", "absent.txt"),
        ({"control.windows": [{"from": "4 pm", "to": "9 pm"}]}, f"{MAIN}.demand", "not declared"),
        ({f"{MAIN}.demand": [{"from": "00:00", "to": "24:00", "flow": "232 gal/h"}]}, f"{MAIN}.demand", "in a week"),
    ],
)
def test_each_risk_adds_one_warning(new_warnings, changes, place, words):
    found = new_warnings(changes)
    assert list(found) == [place]
    assert words in found[place]


def test_a_plant_with_no_meter_at_all_is_told_that_its_draws_cannot_be_learned(new_warnings):
    assert "cannot be learned" in new_warnings({"building": None}, "one-sensor")["tanks.kitchen.flow"]


def test_shadow_mode_is_pointed_out(new_warnings):
    assert "nothing is switched" in new_warnings({"mode": None})["mode"]


def test_a_sizing_file_is_sent_to_the_right_command():
    with pytest.raises(InputError, match="tankwise size"):
        command(CONFIG / "sizing/paraffin.yaml")


def test_a_secret_that_is_set_is_neither_mentioned_nor_shown(new_warnings, monkeypatch):
    monkeypatch.setenv("TANKWISE_SET", "hunter2")
    assert new_warnings({"mqtt.username": "u", "mqtt.password": {"env": "TANKWISE_SET"}}) == {}


# The hotel has 500 × 70% × 95/65 = 512 gal usable, and recovers 229 gal/h.
def test_demand_that_fits_alone_but_not_through_a_window(new_warnings):
    assert new_warnings({f"{MAIN}.demand": MORNING}) == {}
    evening = {"from": "16:00", "to": "21:00"}
    assert new_warnings({f"{MAIN}.demand": MORNING, "control.windows": [evening]}) == {}
    winter = {"from": "22:00", "to": "09:00", "days": "sun", "months": "dec-feb"}
    found = new_warnings({f"{MAIN}.demand": MORNING, "control.windows": [winter]})
    assert "750 gal from storage, where 512 gal is usable" in found["control.windows[1]"]
    assert "Monday at 08:02 in January" in found["control.windows[1]"]


def test_overlapping_demands_add_up(new_warnings):
    assert "even with no lockout" in new_warnings({f"{MAIN}.demand": MORNING * 2})[f"{MAIN}.demand"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control.windows": [{"from": "22:00", "to": "06:45"}]}, "cannot be met on Monday"),
        ({"control.windows": [{"from": "22:00", "to": "05:00"}]}, None),
        ({"tanks.wash.design.standing_loss": "30 kW"}, "does not outrun"),
        ({"tanks.wash.volume": "3000 gal"}, "after a refill"),
    ],
)
def test_ready_by_times(new_warnings, changes, words):
    found = new_warnings(changes, "process-tank").get("tanks.wash.ready_by[1]")
    assert words in found if words else found is None


def test_the_command_points_at_lines_and_opens_no_socket(monkeypatch):
    app, path = build_app(), CONFIG / "sites/one-sensor.yaml"
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket was opened"))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("a name was looked up"))
    result = CliRunner().invoke(app, ["check", str(path)])
    line = path.read_text(encoding="utf-8").split("\n").index("    sensors:") + 1
    assert result.exit_code == 0
    assert f"{path}:{line}: warning: tanks.kitchen.sensors: one sensor" in result.output
