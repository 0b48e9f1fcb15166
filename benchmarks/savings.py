"""The reported saving against the true difference between two simulator runs, and the alarms of a healthy month.

python benchmarks/savings.py [SITE ...] [--month 2026-07] [--days N] [--seeds 1] [--no-shadow] [--reports DIR]
"""

import argparse
import sys
import tempfile
from datetime import datetime
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tankwise.reporting import month_report, savings
from tankwise.reporting.period import period_named
from tankwise_sim.plant import Plant
from tankwise_sim.replay import Thermostat, replay
from tests.support.plants import DAY, EXAMPLES, example
from tests.support.watched import Watched

LARGEST_ERROR = 0.15
LEARNING_DAYS = 7


def compare(name: str, month: str, days: int, seed: int, modes: list[str], reports: Path | None) -> bool:
    site = example(name)
    period = period_named(site, month)
    start = datetime.fromtimestamp(period.start - LEARNING_DAYS * DAY, site.timezone)
    seconds = min(period.end, period.start + days * DAY) - start.timestamp()

    def bill(run):
        return site.tariff.schedule.bills(run.times, run.building_kw, run.step_seconds, site.timezone)[-1].total

    thermostat = bill(replay(Plant(site, start, seed), Thermostat(), seconds))
    passed, true = True, 0.0
    for mode in modes:
        site = example(name, {"mode": mode})
        with tempfile.TemporaryDirectory() as folder, Watched(site, start, folder, seed, record=True) as watched:
            run = watched.run(seconds)
            reported = savings(site, watched.store, period.start, period.end).saved
            alarms = watched.alarms.history()
            if reports:
                (reports / f"{name}-{mode}.html").write_text(month_report(site, watched.store, month))
        if mode == "active":
            true = thermostat - bill(run)
        error = (reported - true) / abs(true)
        met = abs(error) <= LARGEST_ERROR and not alarms
        passed &= met
        print(
            f"{'ok    ' if met else 'MISSED'} {name}, seed {seed}, {mode}: reported {reported:,.0f}, true {true:,.0f} "
            f"({error:+.1%}); {len(alarms)} alarms in {seconds / DAY:.0f} days",
            flush=True,
        )
        for alarm in reversed(alarms):
            print(f"         {datetime.fromtimestamp(alarm.raised_at, site.timezone):%d %b %H:%M} {alarm.message}")
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sites", nargs="*", default=EXAMPLES)
    parser.add_argument("--month", default="2026-07")
    parser.add_argument("--days", type=int, default=31, help="bill only the month's first days")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--no-shadow", action="store_true", help="leave out the run in shadow mode")
    parser.add_argument("--reports", type=Path, help="a folder for each run's monthly report")
    options = parser.parse_args()
    modes = ["active"] if options.no_shadow else ["active", "shadow"]
    runs = [(name, seed) for name in options.sites for seed in range(options.seeds)]
    results = [compare(name, options.month, options.days, seed, modes, options.reports) for name, seed in runs]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
