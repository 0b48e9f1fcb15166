import math

import pytest
from pytest import approx

from tankwise.sizing import heat_up_hours
from tankwise.sizing.materials import MATERIALS

BTU_A_KWH = 3412.14


@pytest.mark.parametrize(
    ("example", "kwh", "heat_up_kw", "holding_kw"), [("water-tank", 23.10, 11.55, 3.33), ("paraffin", 8.65, 4.33, 2.98)]
)
def test_worked_values(size, example, kwh, heat_up_kw, holding_kw):
    sheet = size(example)
    found = [sheet[key].number for key in ("heat_up_energy", "heat_up_power", "holding_power", "heater_needed")]
    assert found == approx([kwh, heat_up_kw, holding_kw, heat_up_kw], rel=0.002)


def test_holding_can_decide_the_size(size):
    sheet = size("water-tank", {"added_each_hour.0.volume": "60 gal"})
    assert sheet["heater_needed"] == sheet["holding_power"] > sheet["heat_up_power"]


@pytest.mark.parametrize(
    ("start", "target", "btu"),
    [
        (12, 232, 20 * 0.49 + 144 + 180 + 970 + 20 * 0.48),
        (12, 30, 18 * 0.49),
        (50, 212, 162),
        (220, 230, 10 * 0.48),
    ],
)
def test_a_pound_of_water_melts_and_boils(size, start, target, btu):
    pound = {"materials": [{"material": "Water", "mass": "1 lb"}], "added_each_hour": None}
    sheet = size("water-tank", pound | {"start": f"{start} degF", "target": f"{target} degF"})
    assert sheet["material_heat"] * BTU_A_KWH == approx(btu, rel=1e-5)
    assert bool(sheet.warnings) == (start < 212 < target)


@pytest.mark.parametrize("material", ["brine", "water"])
def test_a_given_specific_heat_is_the_one_used(size, material):
    sheet = size(
        "water-tank", {"materials": [{"material": material, "mass": "10 lb", "specific_heat": "0.8 Btu/lb°F"}]}
    )
    assert sheet["material_heat"] * BTU_A_KWH == approx(800, rel=1e-5)


def test_every_listed_material_can_be_heated_by_volume(size):
    sheet = size("water-tank", {"materials": [{"material": name, "volume": "1 L"} for name in MATERIALS]})
    masses = [step.figure for key, step in sheet.steps.items() if key.startswith("material") and key.endswith(".mass")]
    assert len(masses) == len(MATERIALS)
    assert (min(masses), max(masses)) == approx((0.0012, 11.34), rel=0.01)  # air and lead, in kg


@pytest.mark.parametrize(("heater", "verdict", "hours"), [("11.552 kW", "adequate", 2), ("6 kW", "inadequate", 4.257)])
def test_a_trial_heater(size, heater, verdict, hours):
    sheet = size("water-tank", {"heater": heater})
    assert (sheet.verdict, sheet["heat_up_time"].number) == (verdict, approx(hours, rel=1e-3))


def test_heat_up_hours_at_its_edges():
    assert heat_up_hours(1, 60, 50, 10) == 0
    assert heat_up_hours(1, 10, 50, 2, final_loss_kw=2) == math.inf
    assert heat_up_hours(1, 10, 50, 10, latent_kwh=10, margin=0) == 5
