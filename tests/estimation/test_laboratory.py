"""The estimate of usable storage against tanks that others measured or computed."""

import csv
from datetime import timedelta
from itertools import takewhile

import pytest

from tankwise import Controller
from tests.support.scripted import MONDAY, small_site

SIX_SENSORS = {f"T{n}_C": (6.5 - n) / 6 for n in range(1, 7)}


def rows_of(shared, name):
    with (shared / "data" / "tanks" / name).open() as file:
        return list(csv.DictReader(file))


def estimates(rows, flow_column, sensors, **tank):
    """Usable litres after each row. `sensors` maps columns to heights."""
    points = {column: f"probes.ch{n}" for n, column in enumerate(sensors, 1)}
    tank["sensors"] = [{"point": points[column], "height": height} for column, height in sensors.items()]
    controller = Controller(small_site({f"tanks.main.{key}": value for key, value in tank.items()}))
    for minute, row in enumerate(rows):
        values = {point: float(row[column]) for column, point in points.items()}
        values |= {"flowmeter.flow": float(row[flow_column]), "submeter.power": float(row["power_kW"])}
        yield controller.step(MONDAY + timedelta(minutes=minute), values).usable_litres["main"]


def first_draw(shared, columns):
    """The rows until the outlet has fallen 2 K, the estimate after each, and the temperature that it fell to."""
    rows = rows_of(shared, "lg_200L_first_hour.csv")
    delivery = next(float(row["outlet_C"]) for row in rows if row["outlet_C"]) - 2
    rows = list(takewhile(lambda row: float(row["outlet_C"] or delivery) >= delivery, rows))
    tank = {"volume": "200 L", "setpoint": "52 degC", "delivery": f"{delivery} degC", "mains": "14.9 degC"}
    return rows, list(estimates(rows, "flow_L_per_min", {c: SIX_SENSORS[c] for c in columns}, **tank)), delivery


def test_the_first_hour_test_delivers_what_was_estimated_before_it(shared):
    rows, litres, _ = first_draw(shared, SIX_SENSORS)
    assert litres[0] == pytest.approx(sum(float(row["flow_L_per_min"]) for row in rows), abs=0.15 * 200)


def test_three_sensors_follow_the_first_hour_test(shared):
    rows, litres, delivery = first_draw(shared, ("T1_C", "T3_C", "T5_C"))
    # The laboratory had no mixing valve, so each of its litres would have made a little more than one.
    mixed = [float(r["flow_L_per_min"]) * (float(r["outlet_C"] or 0) - 14.9) / (delivery - 14.9) for r in rows]
    assert litres == pytest.approx([sum(mixed[minute + 1 :]) for minute in range(len(rows))], abs=0.15 * 200)


def test_the_estimate_follows_a_computed_drawdown(shared):
    rows = rows_of(shared, "ochre_drawdown_48nodes.csv")
    sensors = {f"T{n}_C": (48.5 - n) / 48 for n in (6, 22, 38)}
    tank = {"volume": "450 L", "setpoint": "60 degC", "delivery": "50 degC", "mains": "10 degC"}
    for row, litres in zip(rows, estimates(rows, "draw_L_per_min", sensors, **tank), strict=True):
        temps = [float(row[f"T{n}_C"]) for n in range(1, 49)]
        true_litres = sum((temp - 10) / 40 for temp in temps if temp >= 50) * 450 / 48
        assert litres == pytest.approx(true_litres, abs=0.1 * 450 * 50 / 40)
