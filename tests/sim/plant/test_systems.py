"""The physics of tanks that are piped together."""

import re

import pytest

from tankwise import load_site
from tankwise_sim.plant import Plant
from tankwise_sim.plant.column import KWH_PER_LITRE_KELVIN
from tests.support.plants import BOOSTER, DAY, HOUR, SITES, example, monday

FLATS, HOTEL, HOME = "apartments-heat-pump", "hotel-manifold", "care-home"
PUMP = "systems.flats.heat_pumps.0"
LOCKOUT, BOOST = "relays.ch1", "relays.ch2"
STORES = ("store1", "store2", "store3")
COLD = {f"simulation.tanks.{name}.initial": "10 degC" for name in STORES}
HYBRID = {f"{PUMP}.pass": "multi", f"{PUMP}.setpoint": "58 degC", f"{PUMP}.heat": "30 kW"}
NO_KITCHEN = {"simulation.systems.guests.branches.kitchen.draws": "none"}


def plant_of(name, changes=None, lpm=0.0, air=15.0, locked=False):
    site = example(name, {"simulation.sensor_error": "0 K", "simulation.meter_error": 0} | (changes or {}))
    plant = Plant(site, monday(site), draws={each: [lpm] for each in site.hot_water}, load=[50.0], air=[air])
    for point, output in site.outputs.items():
        plant.set_output(point, locked and output.role != "boost")
    return plant


def heat_pump_after(seconds, changes=None, **conditions):
    plant = plant_of(FLATS, COLD | (changes or {}), **conditions)
    plant.advance(seconds)
    return plant.heat_pumps[LOCKOUT]


def part_used(changes=None):
    """The flats with 30% of the stores cold: past the load-up aquastat, and short of the normal one."""
    plant = plant_of(FLATS, changes)
    plant.heaters["store1"].column.cells[:36] = 13.0
    return plant, plant.heat_pumps[LOCKOUT]


@pytest.mark.parametrize(
    ("name", "changes"),
    [(FLATS, {}), (FLATS, HYBRID), (HOTEL, {}), (HOTEL, {"tanks.dishes": BOOSTER}), (HOME, {})],
    ids=["swing", "multi-pass", "transfer", "booster", "coils"],
)
def test_heat_in_less_heat_out_is_what_the_tanks_gain(name, changes):
    site = example(name, changes)
    plant = Plant(site, monday(site, 4))
    tanks, before = plant.heaters.values(), sum(tank.column.kwh for tank in plant.heaters.values())
    for hour in range(12):
        for output in plant.elements:
            plant.set_output(output, 2 <= hour < 6)
        plant.advance(HOUR)
    heat = sum(tank.heater_kwh + tank.coil_kwh * bool(tank.coils) - tank.lost_kwh for tank in tanks)
    heat += sum(unit.heat_kwh for unit in plant.heat_pumps.values())
    sent = sum(system.delivered_kwh for system in plant.systems.values())
    assert sent > 50
    assert sum(tank.column.kwh for tank in tanks) - before == pytest.approx(heat - sent, abs=1e-6)
    assert plant.usable_litres.keys() == site.hot_water.keys()


@pytest.mark.parametrize(("changes", "ratio"), [({}, 1.25), ({"simulation.tanks.calorifier1.share": 3}, 3)])
def test_parallel_tanks_split_the_flow_unequally_behind_one_meter(changes, ratio):
    plant = plant_of(HOME, changes, lpm=20)
    plant.advance(600)
    first, second = (tank.outflow for tank in plant.heaters.values())
    assert first / second == pytest.approx(ratio)
    assert plant.values()["flowmeter.flow"] == pytest.approx(first + second, abs=1e-3)
    assert plant.values()["submeter.power"] == plant.heater_kw > 0


def test_tanks_in_series_run_cold_one_after_another():
    plant = plant_of(FLATS, lpm=60, locked=True)
    plant.advance(HOUR)
    first, second, third = (plant.heaters[name].column for name in STORES)
    assert first.top < 25 < 60 < second.top
    assert second.bottom < 25 < 60 < third.bottom
    assert plant.unserved_litres == 0


def test_a_leak_is_fed_through_the_tanks_before_it():
    plant = plant_of(FLATS)
    plant.inject("leak", "store2", 3)
    plant.advance(60)
    assert [tank.outflow for tank in plant.heaters.values()] == pytest.approx([3, 3, 0, 0])


def test_a_transfer_pump_charges_the_store_and_stops():
    plant = plant_of(
        HOTEL, NO_KITCHEN | {"simulation.tanks.store.initial": "20 degC", "pumps": {}, "simulation.pumps": {}}
    )
    pump = plant.systems["guests"].transfer
    plant.advance(60)
    assert pump.flow == pytest.approx(56.8, abs=0.1)
    plant.advance(3 * HOUR)
    assert pump.flow == 0
    assert plant.heaters["store"].column.temperature_at(0.2) > 65


def test_a_transfer_pump_stirs_the_store_while_the_heaters_are_locked_out():
    def top_after(pump_locked):
        plant = plant_of(HOTEL, NO_KITCHEN, lpm=25, locked=True)
        plant.set_output("relays.ch7", pump_locked)
        plant.advance(1.5 * HOUR)
        assert plant.values()["relays.ch7"] == pump_locked
        return plant.heaters["store"].column.top

    assert top_after(pump_locked=False) < top_after(pump_locked=True) - 5


def test_a_single_pass_unit_meets_its_nameplate_and_fills_from_the_top():
    plant = plant_of(FLATS, COLD)
    plant.advance(HOUR)
    unit = plant.heat_pumps[LOCKOUT]
    assert (unit.heat_kw, plant.values()["hpmeter.power"]) == pytest.approx((68, 17), rel=0.01)
    assert plant.heaters["store3"].column.top == pytest.approx(65.6, abs=0.5)
    assert plant.heaters["store2"].column.top < 12
    assert plant.values()["probes.ch8"] == 15


def test_cold_air_and_warm_water_cost_heat_and_cop():
    warm_inlet = {f"simulation.tanks.{name}.initial": "29 degC" for name in STORES}
    frost, warm = heat_pump_after(900, air=-5), heat_pump_after(900, warm_inlet)
    assert frost.heat_kw < 0.8 * 68
    assert 0.45 < frost.heat_kw / frost.kw / 4 < 0.65
    assert 0.75 < warm.heat_kw / warm.kw / 4 < 0.95
    assert heat_pump_after(900, air=-25).starts == 0


def test_a_start_wastes_heat_whatever_the_step():
    plant = plant_of(FLATS, COLD)
    for _ in range(600):
        plant.advance(1)
    fine, coarse = plant.heat_pumps[LOCKOUT], heat_pump_after(600)
    assert fine.heat_kwh == pytest.approx(coarse.heat_kwh, rel=1e-3)
    assert fine.heat_kwh / fine.electric_kwh == pytest.approx(0.85 * 4, rel=0.01)


def test_a_lockout_cuts_a_run_short_and_the_unit_rests_before_it_starts_again():
    plant = plant_of(FLATS, COLD)
    unit, running = plant.heat_pumps[LOCKOUT], []
    for minute in range(9):
        plant.set_output(LOCKOUT, minute == 2)
        plant.advance(60)
        running.append(int(unit.kw > 0))
    assert (running, unit.starts, unit.short_runs) == ([1, 1, 0, 0, 0, 0, 0, 1, 1], 2, 1)


def test_a_boost_starts_sooner_and_stores_more():
    plant, unit = part_used({f"{PUMP}.boost_setpoint": "160 degF"})
    plant.advance(600)
    before = plant.usable_litres["flats"]
    assert unit.starts == 0
    plant.set_output(BOOST, True)
    plant.advance(4 * HOUR)
    assert (unit.starts, unit.running, plant.values()[BOOST]) == (1, False, 1)
    assert plant.usable_litres["flats"] > 1.25 * before
    assert plant.heaters["store3"].column.top > 70


@pytest.mark.parametrize(
    ("sg_ready", "contacts", "mode", "runs"),
    [
        (True, (True, False), "blocked", False),
        (True, (False, False), "normal", False),
        (True, (False, True), "load_up", True),
        (True, (True, True), "ordered", True),
        (False, (True, True), "blocked", False),
    ],
)
def test_the_states_of_two_contacts(sg_ready, contacts, mode, runs):
    plant, unit = part_used({f"{PUMP}.sg_ready": sg_ready})
    for point, energised in zip((LOCKOUT, BOOST), contacts, strict=True):
        plant.set_output(point, energised)
    plant.advance(1)
    assert (unit.mode, unit.kw > 0) == (mode, runs)


def test_a_multi_pass_unit_warms_whole_tanks_at_a_falling_cop():
    plant = plant_of(FLATS, COLD | HYBRID)
    unit, column = plant.heat_pumps[LOCKOUT], plant.heaters["store1"].column
    plant.advance(HOUR)
    early = unit.heat_kw / unit.kw
    assert column.top - column.temperature_at(0.1) < 1
    plant.advance(7 * HOUR)
    assert unit.heat_kw / unit.kw < 0.65 * early
    plant.advance(5 * HOUR)
    assert (unit.running, column.top) == (False, pytest.approx(58, abs=1))


def test_a_low_cop_gives_less_heat_for_the_same_kw():
    plant = plant_of(FLATS, COLD)
    plant.inject("low_cop", LOCKOUT, 0.3)
    plant.advance(900)
    unit, sound = plant.heat_pumps[LOCKOUT], heat_pump_after(900)
    assert (unit.kw, unit.heat_kw) == pytest.approx((sound.kw, 0.7 * sound.heat_kw), rel=0.01)


def test_a_swing_element_covers_the_loop_only_when_too_little_is_drawn():
    still, busy = plant_of(FLATS), plant_of(FLATS, lpm=20)
    for plant in (still, busy):
        plant.advance(DAY / 4)
    assert still.heaters["swing"].heater_kwh == pytest.approx(8 * 6, rel=0.1)
    assert busy.heaters["swing"].heater_kwh == 0


def test_gas_coils_take_over_unmetered_and_the_loop_carries_stored_water():
    plant = plant_of(HOME, lpm=4, locked=True)
    plant.advance(120)
    assert plant.values()["probes.ch7"] > 68
    seen = set()
    for _ in range(8 * 60):
        plant.advance(60)
        seen.add((plant.values()["valves.input1"], plant.values()["submeter.power"]))
    assert seen == {(0, 0), (1, 0)}
    assert (plant.unserved_litres, plant.building_kw) == (0, 50)


SMALL_FOR_ITS_COIL = {"tanks.main.watched": [{"fuel": "gas", "heat": "900 kW"}]}


@pytest.mark.parametrize(("name", "changes"), [(HOTEL, {}), ("hotel", SMALL_FOR_ITS_COIL)], ids=["elements", "coil"])
def test_a_thermostat_opens_within_a_long_step(name, changes):
    plant = plant_of(name, changes, lpm=12)
    for _ in range(240):
        plant.advance(60)
        assert all(heater.column.top < heater.setpoint + 1.1 for heater in plant.heaters.values())
    assert plant.unserved_litres == 0


def test_a_watched_electric_source_is_metered_and_ignores_the_relays():
    changes = {"tanks.calorifier1.watched.0.fuel": "electric", "simulation.tanks.calorifier1.initial": "30 degC"}
    plant = plant_of(HOME, changes, locked=True)
    plant.advance(1)
    assert plant.values()["submeter.power"] == 20


def test_the_hotter_branch_goes_short_first():
    tepid = {f"simulation.tanks.{name}.initial": "55 degC" for name in ("heater1", "heater2", "store")}
    kitchen = {
        "systems.guests.branches.kitchen.demand": [{"from": "00:00", "to": "24:00", "flow": "5 L/min"}],
        "simulation.systems.guests.branches.kitchen": {},
        "simulation.spread": 0,
    }
    plant = plant_of(HOTEL, tepid | kitchen, lpm=10, locked=True)
    plant.advance(600)
    assert (plant.drawn_litres, plant.unserved_litres) == pytest.approx((150, 50))
    assert (plant.values()["pipes.ch1"], plant.values()["pipes.ch2"]) == pytest.approx((48.9, 55), abs=0.3)


def test_a_booster_lifts_only_from_the_stored_temperature():
    site = example(HOTEL, NO_KITCHEN | {"tanks.dishes": BOOSTER})
    plant = Plant(site, monday(site), draws={"guests": [0], "dishes": [5]})
    plant.advance(6 * HOUR)
    assert (plant.systems["guests"].outflow, plant.unserved_litres) == (pytest.approx(5), 0)
    assert plant.heaters["dishes"].heater_kwh == pytest.approx(1800 * KWH_PER_LITRE_KELVIN * (82.2 - 66.7), rel=0.2)


DEVICES, *LAYOUTS = re.findall(r"```yaml\n(.*?)```", (SITES.parents[1] / "docs/systems.md").read_text(), flags=re.S)


@pytest.mark.parametrize("layout", LAYOUTS, ids=range(len(LAYOUTS)))
def test_each_layout_in_the_manual_loads_and_serves_its_water(tmp_path, layout):
    (tmp_path / "site.yaml").write_text(DEVICES + layout)
    site = load_site(tmp_path / "site.yaml")
    plant = Plant(site, monday(site, 5))
    plant.advance(6 * HOUR)
    assert site.used_points() == plant.values().keys()
    assert plant.unserved_litres < 0.02 * plant.drawn_litres
