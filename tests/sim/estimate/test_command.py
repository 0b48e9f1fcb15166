import json
import re
from datetime import datetime, timedelta

import pytest
import yaml
from typer.testing import CliRunner

from tankwise.cli import build_app
from tankwise.inputs.errors import InputError
from tankwise.inputs.intervals import ReadOptions
from tankwise_sim.estimate import compare, inputs, quote, wiring
from tankwise_sim.estimate.year import CASES
from tankwise_sim.replay import Thermostat
from tests.support.plants import SITES, example, example_document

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
    for name, days in (("year.PATTERN_DAYS", 1), ("quote.LEARNING_DAYS", 0), ("quote.TRIAL_DAYS", 1)):
        monkeypatch.setattr(f"tankwise_sim.estimate.{name}", days)
    for module in ("year", "quote"):
        monkeypatch.setattr(f"tankwise_sim.estimate.{module}.CASES", CASES[:2])
    for module in ("year", "quote", "ideal"):
        monkeypatch.setattr(f"tankwise_sim.estimate.{module}.STEP", 900)
    monkeypatch.setattr("tankwise_sim.estimate.clocks.HOURS", (3, 4))
    return tmp_path


@pytest.fixture
def no_planning(monkeypatch):
    """For tests of the inputs, in which the planner and a long search would only take time."""
    monkeypatch.setattr(compare, "SilentPlanner", lambda site: Thermostat())
    monkeypatch.setattr(quote, "SilentPlanner", lambda site: Thermostat())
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
    assert clock["monthly_bill"] == pytest.approx(
        1000 + clock["bills"][0]["energy"] * 31, abs=32 * 0.005
    )  # to the cent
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


def rewrite(folder, changes, name="one-sensor"):
    (folder / "site.yaml").write_text(yaml.safe_dump(example_document(name, changes).data))


@pytest.mark.usefixtures("no_planning")
def test_heating_on_a_surplus_is_priced_at_the_export_price(folder):
    rewrite(folder, {"tariff": {"energy": 0.3, "export": 0.05}})
    write(folder / "load.csv", "time,kW", lambda moment: -100)
    thermostat = figures(*FILES)["strategies"]["thermostat"]
    heated_kwh = thermostat["bills"][0]["total"] / 0.05 + 2400
    assert thermostat["bills"][0]["energy"] == 0
    assert 12 < heated_kwh < 24  # 360 L through 39 K are 16 kWh


@pytest.mark.usefixtures("no_planning")
def test_the_baseline_of_a_billed_load_has_the_meters_own_peak(folder):
    write(folder / "load.csv", "time,kW", lambda moment: 20 + 30 * evening(moment) + 12.2 * (moment == QUARTERS[75]))
    found = figures(*FILES, "--load-includes-heaters")
    assert found["strategies"]["thermostat"]["peak_kw"] == 62.2
    assert {bill["peak_kw"] for bill in found["year"]["bills"]} == {62.2}


@pytest.mark.usefixtures("no_planning")
def test_a_site_with_no_building_meter_is_told_what_one_would_earn(folder):
    rewrite(folder, {"tariff": {"energy": 0.1, "demand": 20}, "building": {}})
    said = estimate(*FILES).stdout
    assert re.search(r"With no building meter there is little to save. One would earn about \$[\d,]+ a year", said)


@pytest.mark.usefixtures("no_planning")
def test_the_restaurant_with_one_shelly_is_given_its_payback_with_a_meter(folder):
    (folder / "site.yaml").write_text((SITES / "restaurant.yaml").read_text())
    year = figures("--bills", str(SITES.parent / "quotes/restaurant-bills.csv"), "--cost", "900")["year"]
    earned = year["saving"]["likely"] + year["instruments"]["building_meter"]
    assert year["payback_years_with_meter"]["likely"] == pytest.approx(900 / earned, abs=0.01)


@pytest.mark.usefixtures("no_planning")
def test_a_winter_file_gives_a_year_with_its_summer_and_a_range(folder):
    demand = [{"price": 40, "season": "jun-sep"}, {"price": 10, "season": "oct-may"}]
    rewrite(folder, {"tariff": {"energy": 0.1, "demand": demand}})
    february = [moment.replace(month=2, day=2) for moment in QUARTERS]
    write(folder / "load.csv", "time,kW", lambda moment: 20 + 30 * evening(moment), february)
    year = figures(*FILES)["year"]
    savings = {bill["month"]: bill["saving"] for bill in year["bills"]}
    assert savings["2026-07"] == pytest.approx(4 * savings["2026-02"], rel=0.05)
    assert year["saving"]["low"] < year["saving"]["likely"] < year["saving"]["high"]
    assert year["saving"]["likely"] == pytest.approx(sum(savings.values()), abs=0.1)
    assert "The other months repeat them" in year["warnings"][0]


def test_twelve_bills_and_a_plant_with_no_devices_give_a_payback(folder):
    quotes = SITES.parent / "quotes"
    (folder / "site.yaml").write_text((quotes / "restaurant.yaml").read_text())
    year = figures("--bills", str(quotes / "restaurant-bills.csv"), "--cost", "$1,500", "--report", "quote.html")[
        "year"
    ]
    assert [bill["peak_kw"] for bill in year["bills"]] == pytest.approx([56, 57, 58, 59, 55] * 2 + [56, 57], abs=0.05)
    assert [bill["kwh"] for bill in year["bills"]] == pytest.approx(range(17100, 18300, 100), abs=1)
    assert year["payback_years"]["likely"] == pytest.approx(1500 / year["saving"]["likely"], abs=0.01)
    assert list(year["instruments"]) == ["flow_meter", "heater_meter", "probes"]
    assert not year["warnings"]
    page = (folder / "quote.html").read_text()
    assert all(words in page for words in ("restaurant-bills.csv", "pays back in", "Contactor for 18 kW"))


@pytest.mark.usefixtures("no_planning")
def test_it_says_when_a_time_clock_would_do(folder, monkeypatch):
    monkeypatch.setattr("tankwise_sim.estimate.clocks.TRIALS", 4)
    assert "A time clock would do as well" in estimate(*FILES).stdout


@pytest.mark.usefixtures("no_planning")
@pytest.mark.parametrize("name", ["apartments-heat-pump", "hotel-manifold"])
def test_a_piped_plant_is_estimated_with_all_its_heat(folder, name):
    rewrite(folder, {"tariff": {"energy": 0.1, "demand": 20}}, name)
    write(folder / "draws.csv", "time,litres", lambda moment: 100)
    found = figures(*FILES)
    heated_kwh = found["strategies"]["thermostat"]["bills"][0]["kwh"] - (20 * 24 + 30 * 3)
    assert heated_kwh > (60 if "pump" in name else 300)  # 9,600 L are about 400 kWh of heat
    assert found["year"]["saving"]["high"] > 0


def test_a_piped_plant_with_no_devices_is_wired_for_its_quote():
    document = example_document("apartments-heat-pump")
    tanks = {name: {"volume": "500 gal"} for name in ("a", "b")}
    pump = {"heat": "40 kW", "cop": 4, "pass": "single", "heats": ["a", "b"], "setpoint": "150 degF"}
    document.data = {"name": "Flats", "timezone": "UTC", "tanks": tanks}
    document.data["systems"] = {"flats": {"piping": ["a", "b"], "heat_pumps": [pump]}}
    assert [output.role for output in wiring.wired_site(document).outputs.values()] == ["lockout"]
    assert wiring.lacking(wiring.wired_site(document, "flow_meter", "heater_meter", "probes")) == []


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
        (("--cost", "lots"), "--cost: 'lots' is not an amount"),
        (("--load-includes-heaters",), "needs --load"),
        (("--report", "none/report.html"), "there is no folder"),
        ((*FILES, "--report", "load.csv"), "one of the files being read"),
    ],
)
def test_a_mistake_is_named_before_any_work(folder, flags, message):
    with pytest.raises(InputError, match=message):
        estimate(*flags)
