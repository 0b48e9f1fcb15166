import pytest

from tests.support.commissioning import cold, commissioned, switching_commands, together
from tests.support.plants import example

EM340 = {"devices.meter.profile": "carlo-gavazzi-em340"}
QUIET = {"mode": "shadow", "tanks.main.sensors.0.point": "sonoff.probe1"}


def read_only(*arguments, **options):
    return commissioned(*arguments, switching=False, **options)


def mend(server):
    mended = example("one-sensor", {"devices.meter.points": {"power": {"order": "cdab"}}})
    server.site = server.site.model_copy(update={"devices": mended.devices})


def misplace(server):
    for point, value in {"probes.ch1": 60, "probes.ch2": 30, "submeter.power": -24, "probes.ch3": 120}.items():
        server.force(point, value)


@pytest.fixture(scope="module")
def runs():
    swapped = [("swapped_words", "meter")]
    return together(
        sound=read_only("solar-loop"),
        quiet=read_only(
            "hotel", QUIET, prepare=lambda server: setattr(server.devices["sonoff"], "report", lambda: None)
        ),
        floats=read_only("one-sensor", faults=swapped),
        integers=read_only("one-sensor", EM340, swapped),
        mended=read_only("one-sensor", faults=swapped, prepare=mend),
        # Swapped, 0x46DB46DB is the same believable 28 kW.
        lucky=read_only(
            "one-sensor", faults=swapped, prepare=lambda server: server.force("meter.power", 28.067427734375)
        ),
        flow=read_only(
            "hotel", faults=[("swapped_words", "flowmeter"), ("leak", "main", 7), ("dry_pump", "recirculation")]
        ),
        absent=read_only("process-tank", faults=[("open_sensor", "probes.ch2"), ("silence", "submeter")]),
        misplaced=read_only("process-tank", cold("wash") | {"tanks.wash.outlet": "probes.ch3"}, prepare=misplace),
    )


def test_a_sound_plant_passes_and_nothing_is_sent(runs):
    assert runs["sound"].report.result == "pass", runs["sound"].report.as_text()
    assert not any(switching_commands(run.server) for run in runs.values())


def test_a_device_that_speaks_only_when_asked_is_asked_in_shadow_mode_too(runs):
    assert runs["quiet"].found("point", "sonoff.probe1").startswith("pass")


@pytest.mark.parametrize(
    ("run", "point", "order"),
    [
        ("floats", "meter.power", "cdab"),
        ("integers", "meter.power", "abcd"),
        ("lucky", "meter.power", "cdab"),
        ("flow", "flowmeter.flow", "abcd"),
    ],
)
def test_a_wrong_word_order_is_named_with_its_cure(runs, run, point, order):
    found = runs[run].found("point", point)
    assert found.startswith("fail")
    assert "wrong word order" in found
    assert f"`order: {order}`" in found


def test_that_cure_works(runs):
    assert runs["mended"].report.result == "pass", runs["mended"].report.as_text()


def test_missing_values_and_a_pump_alarm(runs):
    assert runs["absent"].failures == {("point", "probes.ch2"), ("point", "submeter.power")}
    assert "missing sensor" in runs["absent"].found("point", "probes.ch2")
    assert runs["flow"].found("point", "circulator.alarm") == "fail: the pump reports alarm 57"


def test_values_that_their_jobs_rule_out(runs):
    misplaced = runs["misplaced"]
    assert "fail: is colder than probes.ch1 below it" in misplaced.found("point", "probes.ch2")
    assert "fail: reads 248 °F, which is not plausible" in misplaced.found("point", "probes.ch3")
    assert "backwards" in misplaced.found("point", "submeter.power")
