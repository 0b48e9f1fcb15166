"""How well the next hours' draws are forecast, on the simulator's buildings.

python benchmarks/draw_forecast.py [SITE ...] [--days 105] [--seed 0]
"""

import argparse
from datetime import date, datetime, time
from pathlib import Path

import numpy as np

from tankwise import load_site
from tankwise.control.planning.outlook import BAND_RANKS
from tankwise.forecast.draws import DrawPattern
from tankwise.forecast.draws_today import DrawsToday, surprise_of
from tankwise.forecast.history import DAYS_KEPT, Past, Slot
from tankwise.forecast.scenarios import ORDINARY, RECENT_QUARTERS
from tankwise.quarters import QUARTERS, Doubles
from tankwise.site.schema import Site
from tankwise.sizing.heat import WATER_KWH_PER_LITRE_K
from tankwise_sim.estimate.scenario import LEARNING_DAYS
from tankwise_sim.plant.heater import mains_temperature
from tankwise_sim.plant.usage import Usage

SITES = Path(__file__).parents[1] / "config" / "sites"
FIRST_DAY = date(2026, 4, 6)
HOURS = (1, 4)


def drawn_kw(site: Site, days: int, seed: int) -> Doubles:
    """From the site's first tank, by day and quarter."""
    (name, tank), usage = next(iter(site.tanks.items())), Usage(site, seed)
    litres = usage.series(usage.draws(name), datetime.combine(FIRST_DAY, time(), site.timezone), days * 1440)
    kwh = litres * WATER_KWH_PER_LITRE_K * (tank.delivery - mains_temperature(tank, site.simulation))
    return kwh.reshape(days, QUARTERS, -1).sum(axis=2) * 4


def forecasts(kw: Doubles) -> Doubles:
    """By forecast and each of HOURS: the kWh drawn, the kWh expected, and the two edges of the band."""
    ordinals, flat, rows = FIRST_DAY.toordinal() + np.arange(len(kw)), kw.ravel(), []
    ends, quarters = 4 * np.array(HOURS) - 1, 4 * max(HOURS)
    for day in range(LEARNING_DAYS, len(kw) - 1):
        known = slice(max(day - DAYS_KEPT, 0), day)
        pattern = DrawPattern(Past(ordinals[known], kw[known]), lambda _: False, None)
        for quarter in range(0, QUARTERS, 4):
            now, slot = day * QUARTERS + quarter, Slot(int(ordinals[day]), quarter)
            fan = DrawsToday(pattern, slot, flat[now - RECENT_QUARTERS : now])
            surprise, (days, of_day) = surprise_of([fan]), np.divmod(quarter + np.arange(QUARTERS), QUARTERS)
            scenarios = fan.bend(pattern.over(slot.day + days, of_day), surprise)[:ORDINARY, :quarters]
            kwh = np.sort(scenarios.cumsum(axis=1) / 4, axis=0)
            low, _, high = kwh[list(BAND_RANKS)]
            drawn = flat[now : now + quarters].cumsum() / 4
            rows.append([each[ends] for each in (drawn, kwh.mean(axis=0), low, high)])
    return np.transpose(rows, (0, 2, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*", default=["hotel", "one-sensor"], help="names in config/sites")
    parser.add_argument("--days", type=int, default=105)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.sites:
        made = forecasts(drawn_kw(load_site(SITES / f"{name}.yaml"), LEARNING_DAYS + options.days + 1, options.seed))
        for index, hours in enumerate(HOURS):
            drawn, expected, low, high = made[:, index].T
            print(
                f"{name}, {hours} h ahead: {expected.sum() / drawn.sum() - 1:+.1%} in total, "
                f"{np.abs(expected - drawn).sum() / drawn.sum():.0%} off each time, "
                f"{np.mean((low <= drawn) & (drawn <= high)):.0%} within the band"
            )


if __name__ == "__main__":
    main()
