"""What `check` says that a higher thermostat setting would earn."""

import pytest
from typer.testing import CliRunner

from tankwise.advice.thermostat import higher_thermostat
from tankwise.cli import build_app
from tests.support.plants import SITES, example
from tests.support.scripted import small_site

EVENINGS = {"tanks.main.demand": [{"from": "17:00", "to": "21:00", "flow": "20 L/min"}]}
DEAR_EVENINGS = {"energy": [{"price": "0.30", "hours": {"from": "17:00", "to": "21:00"}}, {"price": "0.10"}]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        # 5 K on 70% of 3,000 L is 12.1 kWh. Over four hours at 20 a kW that is 60, less 14 for 140 kWh more lost.
        (EVENINGS, "roughly 46 USD a month."),
        # The same kWh each day at 0.20 less is 73.5, less 18.7 for the loss at the mean price.
        (EVENINGS | {"tariff": DEAR_EVENINGS}, "roughly 55 USD a month."),
        ({}, "no more than its extra standing loss"),
        ({"tanks.main.demand": []}, "if the draws can use the extra storage"),
    ],
)
def test_more_storage_earns_only_where_the_draws_outlast_the_tank(changes, words):
    assert words in higher_thermostat(small_site(changes | {"tanks.main.elements.0.power": "36 kW"}), "main", 2026)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hotel", {"tariff": None}),
        ("hotel", {"tanks.main.setpoint": "78 degC"}),
        ("process-tank", {}),
        ("care-home", {}),
    ],
)
def test_nothing_is_said_with_no_tariff_or_room_or_for_a_process_or_a_heat_pump(name, changes):
    site = example(name, changes)
    assert [higher_thermostat(site, each, 2026) for each in site.hot_water] == [None]


def test_check_prints_it_in_the_sites_units():
    printed = CliRunner().invoke(build_app(), ["check", str(SITES / "hotel.yaml")]).output
    assert "Tank main: a thermostat at 159 °F would earn roughly" in printed
