import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tankwise import InputError, load_site
from tankwise.control.pumps import PumpController
from tankwise_sim.plant import Plant
from tankwise_sim.replay import replay
from tests.support.editing import edited

START = datetime(2026, 3, 2, 8, tzinfo=UTC)
HOUR, FLOOR = 3600, 44.0
PUMP, OUTPUT = "recirculation", "circulator.setpoint"
TRIMMED = {f"pumps.{PUMP}.trim": {"min": "5 kPa", "max": "80 kPa"}, f"pumps.{PUMP}.return_floor": "44 degC"}


class Pumps:
    """The pump controller alone, in closed loop with the plant."""

    def __init__(self, site):
        self.plant, self.controller = Plant(site, START), PumpController(site)
        self.log = []

    def outputs(self, plant):
        self.setpoints, statuses, findings = self.controller.step(plant.time, plant.values())
        (self.status,) = statuses.values()
        self.findings = {finding.kind: finding.message for finding in findings}
        self.log.append(self.status)
        return self.setpoints

    def run(self, hours):
        self.log = []
        replay(self.plant, self, hours * HOUR)
        return self.log


@pytest.fixture(scope="module")
def trimmed(tmp_path_factory):
    return load_site(edited(tmp_path_factory.mktemp("trim"), "sites/hotel", TRIMMED))


def test_trimming_settles_just_above_the_floor_and_saves_pump_power(trimmed):
    loop = Pumps(trimmed)
    flat_out = loop.run(0.05)[-1].power_kw
    assert min(status.return_c for status in loop.run(8)) > FLOOR
    settled = loop.run(6)
    assert all(FLOOR + 0.9 <= status.return_c <= FLOOR + 2.1 for status in settled)
    assert len({status.setpoint_kpa for status in settled}) <= 2
    assert loop.status.power_kw < flat_out
    assert loop.status.setpoint_kpa < 60
    assert loop.findings == {}


def test_trimming_follows_a_loop_that_loses_more_and_says_when_it_cannot(trimmed):
    loop = Pumps(trimmed)
    before = loop.run(8)[-1].setpoint_kpa
    loop.plant.inject("pipe_insulation", PUMP, 0.7)
    assert loop.run(6)[-1].setpoint_kpa > 1.3 * before
    assert loop.status.return_c > FLOOR
    loop.plant.inject("pipe_insulation", PUMP, 3)
    assert loop.run(3)[-1].setpoint_kpa == 80
    assert "flow is too low" in loop.findings["low_return"]


def test_the_trim_survives_a_restart(trimmed):
    loop = Pumps(trimmed)
    loop.run(8)
    restarted = PumpController(trimmed, json.loads(json.dumps(loop.controller.state())))
    assert restarted.step(loop.plant.time, loop.plant.values())[0] == loop.setpoints != {OUTPUT: 80}


def test_a_lost_return_probe_hands_the_pump_back_until_it_returns(trimmed):
    loop = Pumps(trimmed)
    loop.plant.inject("open_sensor", "probes.ch5")
    loop.run(0.5)
    assert loop.setpoints == {OUTPUT: None}
    assert loop.status.flow_lpm > 0
    assert "return temperature is unknown" in loop.status.reason
    loop.plant.clear()
    assert loop.run(0.1)[-1].setpoint_kpa is not None


@pytest.mark.parametrize(("fault", "words"), [("dry_pump", "alarm 57: dry running"), ("blocked_pump", "blocked rotor")])
def test_an_alarm_is_put_in_words_and_explains_the_low_return(trimmed, fault, words):
    loop = Pumps(trimmed)
    loop.plant.inject(fault, PUMP)
    loop.run(1)
    assert loop.setpoints == {OUTPUT: None}
    assert words in loop.findings["pump_fault"]
    assert words in loop.findings["low_return"]


def test_a_pump_that_someone_has_taken_over_is_left_to_them(trimmed):
    values = {"circulator.speed": 2000, "circulator.forced_local": 1, "probes.ch5": 46}
    setpoints, statuses, _ = PumpController(trimmed).step(START, values)
    assert setpoints == {OUTPUT: None}
    assert "taken it over" in statuses[PUMP].reason


def test_scheduled_pressure_follows_the_sites_clock(tmp_path):
    loop = Pumps(load_site(edited(tmp_path, "sites/solar-loop")))
    hourly = [status.head_kpa for status in loop.run(24)[30::60]]  # from 01:30 in Phoenix
    assert hourly == approx([34.5] * 4 + [50.3] * 18 + [34.5] * 2, abs=0.5)


def test_a_watched_pump_is_not_written_and_reports_its_loops_heat(tmp_path):
    loop = Pumps(load_site(edited(tmp_path, "sites/hotel", {"simulation.sensor_error": "0 K"})))
    loop.run(2)
    assert loop.setpoints == {}
    assert loop.status.heat_kw == approx(1.5, rel=0.12)


@pytest.mark.parametrize(
    ("values", "kind", "words"),
    [
        ({"circulator.warning": 999}, "pump_fault", "warning 999"),
        ({"circulator.speed": 0}, "pump_fault", "stopped"),
        ({"probes.ch4": 40, "probes.ch5": 38}, "low_return", "supply is only 104 °F"),
        ({"circulator.flow": 0, "probes.ch5": 38}, "low_return", "No water is moving"),
    ],
)
def test_findings_name_the_cause(trimmed, values, kind, words):
    healthy = {"circulator.speed": 2000, "circulator.flow": 9, "probes.ch4": 49, "probes.ch5": 46}
    (finding,) = PumpController(trimmed).step(START, healthy | values)[2]
    assert (finding.kind, finding.subject) == (kind, PUMP)
    assert words in finding.message


READING = st.none() | st.floats()
POINTS = st.sampled_from(["probes.ch4", "probes.ch5", "circulator.flow", "circulator.speed", "circulator.alarm"])


@given(st.lists(st.tuples(st.integers(-100_000, 100_000) | st.just(60), st.dictionaries(POINTS, READING)), max_size=30))
def test_no_readings_or_clock_jumps_can_shed_the_pump(trimmed, steps):
    controller, now = PumpController(trimmed), START
    for seconds, values in steps:
        now += timedelta(seconds=seconds)
        setpoint = controller.step(now, values)[0][OUTPUT]
        assert setpoint is None or 5 <= setpoint <= 80
        assert setpoint is None or values.get("probes.ch5") is not None


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"pressure": "0 kPa"}, "pressure"),
        ({"pressure": "30 kPa", "trim": {"min": "5 kPa", "max": "9 kPa"}}, "trim"),
        ({"trim": {"min": "9 kPa", "max": "5 kPa"}}, "trim.max"),
        ({"schedule": [{"from": "1 am", "to": "5 am", "pressure": "9 kPa"}]}, "schedule"),
        ({"return": None}, "return_floor"),
        ({"return_floor": "160 degF"}, "return_floor"),
        ({"pressure": "30 kPa", "device": "probes"}, "device"),
        ({"device": "circulater"}, "device"),
        ({"tank": "mian"}, "tank"),
    ],
)
def test_mistakes_in_a_pump(tmp_path, changes, place):
    with pytest.raises(InputError) as error:
        load_site(edited(tmp_path, "sites/hotel", {f"pumps.{PUMP}.{key}": value for key, value in changes.items()}))
    assert [problem.place for problem in error.value.problems] == [f"pumps.{PUMP}.{place}"]
