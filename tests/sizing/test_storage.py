import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tankwise.sizing.profile import Profile

ELECTRIC = {"fuel": "electric", "input": "24 kW", "volume": "100 gal"}


def period(duration, *draws):
    return {"duration": duration, "draws": list(draws)}


def rows(sheet, table):
    return sheet.to_json()["tables"][table]["rows"]


@pytest.mark.parametrize(
    ("example", "key", "published"),
    [
        ("one-temperature", "recovery", 170.9),
        ("one-temperature", "usable", 70),
        ("one-temperature", "first_hour", 241),
        ("one-temperature", "eight_hours", 179.7),
        ("one-temperature", "recovery_time", 24.6),
        ("one-temperature", "from_storage", 70.2),
        ("one-temperature", "volume_needed", 100.3),
        ("two-temperature", "multiplier", 1.4),
        ("two-temperature", "period1.demand", 215),
        ("two-temperature", "recovery", 99.3),
        ("two-temperature", "usable", 116.6),
        ("two-temperature", "full_reheat", 1.68),
    ],
)
def test_worked_values(size, example, key, published):
    assert size(example)[key].number == approx(published, rel=0.003)


def test_worked_verdicts(size):
    assert size("one-temperature").verdict == "marginal"
    assert size("two-temperature").verdict == "adequate"
    assert size("one-temperature", {"heaters.0.volume": "98 gal"}).verdict == "inadequate"


def test_worked_recovery_table(size):
    table = rows(size("one-temperature"), "recovery")
    assert [row["rise"] for row in table] == list(range(30, 141, 10))
    assert [round(row["recovery"]) for row in table] == [570, 427, 342, 285, 244, 214, 190, 171, 155, 142, 131, 122]


def test_worked_recovery_of_one_kilowatt(size):
    sheet = size("one-temperature", {"heaters": [ELECTRIC | {"input": "1 kW"}]})
    assert sheet["recovery"].number == approx(4.14, abs=0.005)


def test_worked_cost_and_the_cheapest_fuel(size):
    sheet = size("one-temperature", {"periods.0.draws": [{"volume": "50 gal"}], "fuels.2.price": "$0.08"})
    assert sheet["fuel3.cost"].number == approx(0.967, abs=0.0005)
    assert sheet["fuel1.cost"].number == approx(50 * 8.25 * 100 * 1.20 / (100_000 * 0.94))
    assert "Natural gas" in sheet.conclusions[-1]


@pytest.mark.parametrize(
    ("fuel", "altitude", "share"),
    [("gas", "1999 ft", 1), ("gas", "2000 ft", 0.92), ("gas", "1524 m", 0.8), ("oil", "5000 ft", 1)],
)
def test_altitude_derates_gas_from_2000_ft(size, fuel, altitude, share):
    sheet = size("one-temperature", {"heaters.0.fuel": fuel, "altitude": altitude})
    assert sheet["heat"].number == approx(141_000 * share)


@pytest.mark.parametrize(
    ("changes", "gallons"),
    [
        ({"heaters.0.fuel": "oil"}, 70),
        ({"heaters": [ELECTRIC]}, 80),
        ({"heaters": [ELECTRIC], "hold_temperature": True}, 70),
        ({"heaters": [ELECTRIC], "system": "mixing-valve"}, 70),
        ({"heaters.0.draw_efficiency": "65%"}, 65),
        ({"heaters.0.count": 3, "auxiliary": {"volume": "200 gal", "count": 2}}, 3 * 70 + 2 * 160),
        ({"auxiliary": [{"volume": "200 gal"}], "system": "mixing-valve"}, 210),
    ],
)
def test_draw_efficiency(size, changes, gallons):
    assert size("one-temperature", changes)["usable"].number == approx(gallons)


def test_a_booster_with_periods_of_seconds(size):
    booster = {
        "system": "booster",
        "mains": "140 degF",
        "setpoint": "180 degF",
        "heaters": [{"fuel": "electric", "input": "6 kW", "volume": "6 gal"}],
        "periods": [period("12 s", {"flow": "7 gpm"}), period("83 s")],
    }
    sheet = size("one-temperature", booster)
    recovery_gpm = 6 * 3412.14 / (8.25 * 40) / 60
    assert sheet["from_storage"].number == approx((7 - recovery_gpm) * 12 / 60, rel=1e-4)
    assert sheet["peak_flow"].number == approx(7)
    assert (sheet.verdict, sheet.warnings) == ("adequate", [])
    assert size("one-temperature", booster | {"periods.1.duration": "40 s"}).verdict == "inadequate"


def test_a_preheater_warms_the_boosters_water_too(size):
    booster = {"setpoint": "180 degF", "heaters": [{"fuel": "electric", "input": "6 kW", "volume": "20 gal"}]}
    sheet = size("two-temperature", {"system": "preheater-booster", "setpoint": "140 degF", "booster": booster})
    assert sheet["period1.demand"].number == approx(75 + 110)
    assert sheet["booster.period1.demand"].number == approx(75)
    assert sheet["booster.rise"].number == approx(40)
    assert sheet["booster.from_storage"].number == approx(75 - 6 * 3412.14 / (8.25 * 40), rel=1e-4)


@pytest.mark.parametrize(("flow", "verdict"), [("170 gal/h", "adequate"), ("175 gal/h", "inadequate")])
def test_continuous_use_needs_recovery_however_large_the_tank(size, flow, verdict):
    sheet = size("one-temperature", {"periods": [period("1 h", {"flow": flow})], "heaters.0.volume": "1000 gal"})
    assert sheet.verdict == verdict


def test_a_shortfall_carries_into_the_next_demand(size):
    busy, between = period("1 h", {"flow": "220.909 gal/h"}), period("1 h", {"flow": "150.909 gal/h"})
    sheet = size("one-temperature", {"periods": [busy, between, busy, period("8 h")]})
    assert sheet["from_storage"].number == approx(50 - 20 + 50, abs=0.01)
    assert sheet.verdict == "inadequate"
    assert "30 gal short of full when period 2 ends" in sheet.warnings[0]


@pytest.mark.parametrize(
    "changes",
    [{"peak": {"flow": "30 gpm", "duration": "4 min"}}, {"peak": {"flow": "12 gpm"}, "heaters.0.max_flow": "10 gpm"}],
)
def test_a_peak_can_fail_a_heater_that_meets_the_hour(size, changes):
    assert size("one-temperature", {"heaters.0.volume": "110 gal"}).verdict == "adequate"
    assert size("one-temperature", {"heaters.0.volume": "110 gal"} | changes).verdict == "inadequate"


def test_every_point_of_the_trade_is_just_enough(size):
    table = rows(size("two-temperature"), "trade")
    assert table[-1]["volume"] == 0
    for row in table[1:-1:3]:
        assert row["demand_charge"] == approx(15 * row["input"])
        for share, verdict in ((1.0001, "adequate"), (0.98, "inadequate")):
            trial = {"heaters.0.input": f"{row['input']} kW", "heaters.0.volume": f"{row['volume'] * share} gal"}
            assert size("two-temperature", trial).verdict == verdict


def test_a_lockout_at_the_worst_time_or_a_given_one(size):
    assert size("two-temperature")["lockout_from_storage"].number == approx(215)
    idle = size("two-temperature", {"lockout": {"duration": "1 h", "start": "2.5 h"}})
    assert idle["lockout_from_storage"].number == approx(idle["from_storage"].number)
    assert "too slowly" in size("two-temperature", {"lockout.duration": "20 h"}).conclusions[-1]


@given(
    periods=st.lists(st.tuples(st.integers(1, 4), st.integers(0, 9)), min_size=1, max_size=4),
    spare=st.floats(1.2, 3),
    lockout=st.integers(1, 12),
)
def test_the_worst_lockout_matches_trying_every_start(periods, spare, lockout):
    profile = Profile(*zip(*periods, strict=True))
    recovery = profile.mean_lpm * spare + 0.01
    minutes = np.repeat(profile.lpm, profile.minutes.astype(int)).tolist()
    worst = 0
    for start in range(2 * len(minutes), 3 * len(minutes)):
        missing = 0
        for minute, lpm in enumerate(minutes * 17):
            missing = max(0, missing + lpm - (0 if start <= minute < start + lockout else recovery))
            worst = max(worst, missing)
    assert profile.through_lockout(recovery, lockout, None) == approx(worst)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"heaters.0.volume": "121 gal"}, "needs ASME"),
        ({"heaters.0.volume": "454.2 L"}, "some inspectors"),
        ({"heaters.0.input": "250000 Btu/h"}, "needs ASME"),
        ({"heaters.0.input": "200000 Btu/h"}, "some inspectors"),
        ({"heaters.0.count": 3}, None),
        ({"auxiliary": {"volume": "200 gal"}}, "auxiliary tank of 200 gal"),
        ({"setpoint": "211 degF"}, "above 210 °F"),
        ({"setpoint": "210 degF"}, None),
        ({"hardness": "17.1 ppm"}, "scale"),
        ({"hardness": "0.9 gpg"}, None),
        ({"supply_pressure": "160 psig"}, "about 50 psi"),
        ({"supply_pressure": "110 psi", "heaters.0.max_pressure": "100 psi"}, "rating of 100 psi"),
        ({"supply_pressure": "110 psi"}, None),
        ({"fixtures": "125 degF"}, "mixing valve"),
        ({"heaters": [ELECTRIC, ELECTRIC | {"input": "18 kW"}]}, "differ"),
    ],
)
def test_code_warnings(size, changes, words):
    warnings = size("one-temperature", {"fixtures": "120 degF"} | changes).warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])
