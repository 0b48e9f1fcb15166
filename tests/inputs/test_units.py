from contextlib import suppress
from math import isfinite

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tankwise.inputs.units import _SIZES, express, parse_quantity, show

SPELLINGS = [
    (kind, name, size) for kind, sizes in _SIZES.items() for names, size in sizes.items() for name in names.split("|")
]


@pytest.mark.parametrize(
    ("text", "kind", "inside"),
    [
        ("400 gal", "volume", 1514.165),
        ("1,200.5 Gallons", "volume", 4544.387),
        ("1,200 gal", "volume", 4542.494),
        ("150,000 Btu/h", "power", 43.96066),
        ("1,5 m³", "volume", 1500),
        ("13ft^3", "volume", 368.119),
        ("140 °F", "temperature", 60),
        ("140 ℉", "temperature", 60),
        ("−40 degrees F", "temperature", -40),
        ("60ºC", "temperature", 60),
        ("333.15 K", "temperature", 60),
        ("18 degF", "temperature difference", 10),
        ("150 MBH", "power", 43.96066),
        ("1,000,000 BTU/hr", "power", 293.0711),
        ("1 therm", "energy", 29.30711),
        ("2 GPM", "flow", 7.570824),
        ("0.6 m3/h", "flow", 10),
        ("7.3 psi", "pressure", 50.33173),
        ("10 ft", "pressure", 29.89067),
        ("1.5 hours", "duration", 5400),
        ("1000 Btu/(hr·°F)", "conductance", 0.527528),
        ("500 W/°C", "conductance", 0.5),
        ("1 Btu/lb-F", "specific heat", 4.1868 / 3600),
        ("4.18 kJ/kg°C", "specific heat", 4.18 / 3600),
        ("12 Btu·in/(h·ft²·°F)", "conductivity", 1.730735),
        ("15 hr-ft2-F/Btu", "R-value", 2.641653),
        ("10 gpg", "hardness", 171),
    ],
)
def test_quantities_as_people_write_them(text, kind, inside):
    assert parse_quantity(text, kind) == approx(inside, rel=1e-5)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (400, "needs a unit"),
        ("400 galons", "did you mean 'gal'"),
        ("400 kW", "not a unit of volume"),
        ("1,200 L", "could mean 1200 or 1.200"),
        ("1.2.3 L", "not a number"),
        ("1e999 L", "not a number"),
        ("1e308 m3", "too large"),
        ("nan L", "not a number"),
        (True, "expected a volume"),
        ([1], "expected a volume"),
    ],
)
def test_a_bad_quantity_says_why(value, words):
    with pytest.raises(ValueError, match=words):
        parse_quantity(value, "volume")


def test_no_two_spellings_collide_and_each_converts_back():
    for kind, name, size in SPELLINGS:
        assert parse_quantity(f"3 {name}", kind) - parse_quantity(f"2 {name}", kind) == approx(size), name
        assert express(parse_quantity(f"37.5 {name}", kind), name, kind) == approx(37.5), name


@given(st.text("0123456789.,-+eE galL°", max_size=12))
def test_any_text_is_a_finite_quantity_or_a_value_error(text):
    with suppress(ValueError):
        assert isfinite(parse_quantity(text, "volume"))


def test_show():
    assert [show(60, "temperature", system) for system in ("us", "si")] == ["140 °F", "60 °C"]
    assert show(5000, "volume", "us") == "1,321 gal"
