import json
import re
from datetime import datetime, timedelta

import pytest
import yaml
from typer.testing import CliRunner

from tankwise.cli import build_app
from tankwise.inputs.errors import InputError
from tankwise.inputs.intervals import ReadOptions
from tankwise_sim.estimate import compare, inputs
from tankwise_sim.replay import Thermostat
from tests.support.plants import example, example_document

QUARTERS = [datetime(2026, 7, 6) + timedelta(minutes=15 * step) for step in range(96)]
FILES = ("--draws", "draws.csv", "--load", "load.csv")


def evening(moment):
    return 17 <= moment.hour < 20


def write(path, heading, value, moments=QUARTERS, **options):
    path.write_text("\n".join([heading, *(f"{each:%Y-%m-%d %H:%M},{value(each)}" for each in moments)]), **options)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    changes = {"name": "<script>Inn</script>", "id": "inn", "tariff": {"energy": 0.1, "demand": 20}}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(example_document("one-sensor", changes).data))
    write(tmp_path / "draws.csv", "time,litres", lambda moment: 30 * evening(moment))
    write(tmp_path / "load.csv", "time,kW", lambda moment: 20 + 30 * evening(moment))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_planning(monkeypatch):
    """For tests of the inputs, in which the planner and a long search would only take time."""
    monkeypatch.setattr(compare, "SilentPlanner", lambda site: Thermostat())
    monkeypatch.setattr("tankwise_sim.estimate.clocks.TRIALS", 2)


def estimate(*flags):
    return CliRunner().invoke(build_app(), ["estimate", "site.yaml", *flags], catch_exceptions=False)


def figures(*flags):
    return json.loads(estimate("--json", *flags).stdout)


def test_it_prints_a_table_shows_progress_and_writes_a_report_that_stands_alone(folder):
    result = estimate(*FILES)
    thermostat, clock, planner = map(float, re.findall(r"([\d.]+) kW", result.stdout)[:3])
    assert clock == 50 < thermostat
    assert planner < 50 + 12  # a first day saves nothing, but must not rebound with all 18 kW
    assert "100%" in result.stderr
    page = (folder / "inn-estimate.html").read_text()
    assert page.count("<svg") == 4
    assert "&lt;script&gt;Inn" in page
    assert not re.search(r"<script|<link|src=|href=|url\(|\bnan\b", page)


@pytest.mark.usefixtures("no_planning")
def test_json_gives_a_whole_months_figures_whatever_the_files_units(folder):
    plain = figures(*FILES)
    clock = plain["strategies"]["time_clock"]
    assert (plain["drawn_litres"], clock["bills"][0]["flat_demand"]) == (360, 1000)
    assert clock["monthly_bill"] == pytest.approx(1000 + clock["bills"][0]["energy"] * 31, abs=0.1)
    assert not list(folder.glob("*.html"))

    write(folder / "draws.csv", "Time,Gallons", lambda moment: 30 * evening(moment) / 3.785411784, encoding="utf-16")
    write(folder / "load.csv", "Time,Usage (kWh)", lambda moment: 5 + 7.5 * evening(moment), QUARTERS[::-1])
    assert figures(*FILES)["strategies"] == plain["strategies"]


@pytest.mark.usefixtures("no_planning")
def test_a_billed_load_has_its_heaters_taken_out_and_tank_draws_are_blended(folder):
    found = figures(*FILES, "--load-includes-heaters", "--draws-from-tank")
    assert found["drawn_litres"] == pytest.approx(360 * (160 - 55) / (125 - 55))
    assert found["strategies"]["thermostat"]["bills"][0]["kwh"] == pytest.approx(20 * 24 + 30 * 3, rel=0.005)


@pytest.mark.usefixtures("no_planning")
def test_a_built_in_building_stands_in_for_a_missing_file(folder):
    found = figures("--load", "load.csv", "--building", "Gym", "--daily-use", "9000 L")
    assert found["drawn_litres"] == pytest.approx(9000, rel=0.5)
    assert any("simulated (gym" in note for note in found["notes"])
    assert any("Even the thermostat leaves" in note for note in found["notes"])


def test_draws_go_to_the_named_tank_or_are_shared_by_volume(folder):
    site = example("three-tank")
    assert list(inputs.draws_by_tank(site, ["laundry=draws.csv"], ReadOptions())) == ["laundry"]
    shared = inputs.draws_by_tank(site, ["draws.csv"], ReadOptions())
    assert [series.values.max() for series in shared.values()] == pytest.approx(
        [2 * v / 2850 for v in (1800, 600, 450)]
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--building", "hotle"), "did you mean 'hotel'"),
        (("--daily-use", "500"), "--daily-use: 500 needs a unit"),
        (("--draws", "kitchn=draws.csv"), "did you mean 'kitchen'"),
        (("--draws", "draws.csv", "--draws", "load.csv"), "TANK=FILE"),
        (("--load", "none.csv"), "none.csv: cannot be read"),
        (("--load-includes-heaters",), "needs --load"),
        (("--report", "none/report.html"), "there is no folder"),
        ((*FILES, "--report", "load.csv"), "one of the files being read"),
    ],
)
def test_a_mistake_is_named_before_any_work(folder, flags, message):
    with pytest.raises(InputError, match=message):
        estimate(*flags)
