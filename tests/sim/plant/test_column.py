import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankwise_sim.plant.column import CELLS, KWH_PER_LITRE_KELVIN, Column

LAB_HEIGHTS = [(2 * layer + 1) / 12 for layer in range(6)]


def rows(shared, name):
    with (shared / "data" / "tanks" / name).open() as file:
        return [
            {key: float(text or "nan") for key, text in row.items() if key != "mode"} for row in csv.DictReader(file)
        ]


def lab_sensors(row):
    return [row[f"T{number}_C"] for number in range(6, 0, -1)]


def lab_tank(first_row):
    column = Column(200, 50, 0.0017)
    column.cells[:] = np.interp((np.arange(CELLS) + 0.5) / CELLS, LAB_HEIGHTS, lab_sensors(first_row))
    return column


def litres_above(column, temperature, lpm, inlet=10.0):
    litres = 0
    while column.top >= temperature:
        column.flow(60 / lpm, 1, inlet)
        column.settle(60 / lpm, 20)
        litres += 1
    return litres


def test_first_hour_draw_of_a_laboratory_tank(shared):
    measured = rows(shared, "lg_200L_first_hour.csv")
    column, litres = lab_tank(measured[0]), 0.0
    for row in (row for row in measured[2:19] for _ in range(10)):
        if column.top >= measured[2]["outlet_C"] - 2:
            litres += row["flow_L_per_min"] / 10
            column.flow(6, row["flow_L_per_min"] / 10, row["inlet_C"])
            column.heat(column.cell_at(0.71), min(row["power_kW"], 5) / 600)
            column.settle(6, row["ambient_C"])
    assert litres == pytest.approx(176, rel=0.1)
    assert column.top < measured[2]["outlet_C"] - 2


@pytest.mark.parametrize(("name", "minutes"), [("lg_200L_first_hour.csv", 14), ("lg_200L_high_volume.csv", 91)])
def test_sensors_follow_a_laboratory_tank_until_its_elements_start(shared, name, minutes):
    measured = rows(shared, name)[:minutes]
    column, errors = lab_tank(measured[0]), []
    for row in measured:
        for quarter in range(4):
            if row["flow_L_per_min"]:
                column.flow(15, row["flow_L_per_min"] / 4, row["inlet_C"])
            column.settle(15, row["ambient_C"])
            if quarter == 1:
                errors += [column.temperature_at(h) - t for h, t in zip(LAB_HEIGHTS, lab_sensors(row), strict=True)]
    assert np.sqrt(np.mean(np.square(errors))) < 3.2  # of a 37 K span


def test_drawdown_is_near_another_model(shared):
    reference = rows(shared, "ochre_drawdown_48nodes.csv")
    litres = np.interp(-50, [-row["outlet_C"] for row in reference], [10 * row["minute"] for row in reference])
    assert litres_above(Column(450, 60, 0.003), 50, 10) == pytest.approx(litres, rel=0.05)


def test_standby_is_near_another_model(shared):
    last = rows(shared, "ochre_standby.csv")[-1]
    column = Column(450, 60, 0.003)
    for _ in range(1440):
        column.settle(60, 20)
    assert column.cells.mean() == pytest.approx(np.mean([last[f"T{node}_C"] for node in range(1, 13)]), abs=0.15)


def test_reheat_is_near_another_model(shared):
    reference = rows(shared, "ochre_reheat.csv")
    column, kwh = Column(450, 10, 0.003), 0.0
    while column.top < max(row["T2_C"] for row in reference):
        column.heat(column.cell_at(1 / 6), 0.1)
        column.settle(15, 20)
        kwh += 0.1
    assert kwh == pytest.approx(sum(row["power_kW"] for row in reference) / 60, rel=0.05)
    assert column.temperature_at(0.05) < 15


def test_a_faster_draw_mixes_more():
    slow, fast = (litres_above(Column(450, 60, 0), 55, lpm) for lpm in (8, 60))
    assert 250 < fast < slow - 30 < 400


steps = st.tuples(st.floats(0, 0.5), st.floats(0, 0.5), st.floats(10, 70), st.integers(0, CELLS - 1))


@given(st.lists(st.floats(10, 70), min_size=CELLS, max_size=CELLS), st.lists(steps, max_size=10))
def test_flow_conserves_heat_and_makes_no_new_extremes(start, flows):
    column = Column(400, 0, 0)
    column.cells[:] = start
    for drawn, returned, back, cell in flows:
        column.settle(60, 20)
        drawn, returned = drawn * column.step_litres, returned * column.step_litres
        expected = column.kwh + KWH_PER_LITRE_KELVIN * (drawn * (10 - column.top) + returned * (back - column.top))
        column.flow(60, drawn, 10, returned, back, cell)
        assert column.kwh == pytest.approx(expected)
        assert column.cells.min() > 10 - 1e-6
        assert column.cells.max() < 70 + 1e-6
