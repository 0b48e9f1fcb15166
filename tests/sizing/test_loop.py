import pytest
from pytest import approx

from tankwise import InputError
from tankwise.sizing import size_file
from tests.support.editing import CONFIG


@pytest.fixture(scope="module")
def house():
    return size_file(CONFIG / "sizing/house-loop.yaml")


@pytest.mark.parametrize(
    ("key", "published", "tolerance"),
    [
        ("wall_r", 14.0, 0.01),
        ("wall_loss", 7815, 0.01),
        ("floor_ceiling_loss", 10_400, 0.01),
        ("envelope_loss", 18_215, 0.01),
        ("hot_water_heat", 48_314, 0.01),
        ("hot_water_design", 53_145, 0.01),
        ("coil.air_speed", 15, 0.01),
        ("coil.heat", 1886, 0.03),
        ("coil.pressure_drop", 1.28, 0.2),
        ("exchanger.heat", 54_232, 0.02),
        ("exchanger.loop_out", 115.6, 0.01),
        ("exchanger.lmtd", 43.5, 0.01),
        ("exchanger.u", 308, 0.05),
        ("exchanger.length", 22.9, 0.05),
        ("coils", 12, 0),
        ("usual_flow", 12, 0.01),
        ("peak_flow", 25.5, 0.01),
        ("pump.head", 7.3, 0.01),
        ("pump.energy", 1.94, 0.01),
        ("pipe_loss", 5530, 0.01),
        ("pipe_loss_with_fittings", 11_060, 0.01),
        ("solar_storage", 47_944, 0.01),
        ("element_energy", 99.6, 0.01),
        ("element_power", 6.2, 0.01),
    ],
)
def test_worked_values(house, key, published, tolerance):
    assert house[key].number == approx(published, rel=tolerance)


def test_worked_hot_water_in_kwh_and_no_warnings(house):
    assert house["hot_water_heat"] == approx(14.2, rel=0.01)
    assert house.warnings == []


def test_the_outside_film_can_come_from_the_wind(size):
    sheet = size("house-loop", {"envelope.outside_film": None, "envelope.wind": "10 mph"})
    assert sheet["outside_film"].number == approx(1.73, rel=0.25)
    assert sheet["envelope_loss"].number == approx(18_215, rel=0.01)


def test_a_bare_r_value_is_taken_only_where_the_file_is_in_us_units(size, house, tmp_path):
    assert size("house-loop", {"envelope.walls.cavity": "R-15", "envelope.floor": "r30"}).steps == house.steps
    (path := tmp_path / "si.yaml").write_text("method: loop\nenvelope: {floor_area: 90 m2, floor: R2.5}")
    with pytest.raises(InputError, match=r"write 2\.5 RSI or"):
        size_file(path)


def test_recovered_heat_spares_the_elements(size, house):
    sheet = size("house-loop", {"recovered_heat": {"power": "1.9 kW", "time": "10 h"}})
    assert house["element_energy"] - sheet["element_energy"] == approx(1.9 * 10 / 0.95)
    assert size("house-loop", {"recovered_heat": {"power": "50 kW"}})["element_power"] == 0


def test_installed_elements_must_cover_pipe_loss_too(size):
    assert size("house-loop", {"elements.installed": "7 kW"}).verdict == "inadequate"
    assert size("house-loop", {"elements.installed": "7 kW", "pipe": None}).verdict == "adequate"


def test_the_worst_branch_is_worked_out_when_not_given(size):
    sheet = size("house-loop", {"pump.head.branch": None, "exchanger.branch": {"length": "20 ft", "bore": "0.8 in"}})
    assert sheet["exchanger.pressure_drop"] > sheet["coil.pressure_drop"]
    assert sheet["pump.head"].number == approx(sheet["exchanger.pressure_drop"].number + 4.5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pressures": {"loop": "45 psi", "potable": "50 psi"}}, "drinking water"),
        ({"exchanger.potable_side": "shell", "pump": None}, "exchanger.potable_flow gives a Reynolds number"),
        ({"pump.runs.0.power": "200 W"}, "outside the pump's range"),
        ({"coil.branch.bore": "0.2 in", "pump": None}, "noisy"),
    ],
)
def test_warnings(size, changes, words):
    (warning,) = size("house-loop", changes).warnings
    assert words in warning


def test_without_the_extra_only_the_correlations_are_refused(size, refusal, monkeypatch):
    monkeypatch.setattr("tankwise.sizing.loop.find_spec", lambda name: None)
    assert "tankwise[sizing]" in refusal("house-loop", {}).cause
    assert size("house-loop", {"coil": None, "exchanger": None})["element_power"].number == approx(6.2, rel=0.01)
