"""What a battery adds in the reserve markets, on the reference cases. Each run is audited with its bids.

python -m tests.benchmarks.reserves [TABLE ...], with the names in TABLES
"""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from models.accounting.uplift import SOURCES, Uplift
from tests.benchmarks.cases import NO_BATTERY, REFERENCE, WINDOWS, audited, folder
from tests.support import PRICE_TAKER

INTRADAY, NO_RESTORING = "markets.intraday.enabled=true", "markets.endurance.restoring=false"
FCR = ("markets.fcr.enabled=true",)
MFRR = "markets.mfrr_capacity.enabled=true", "markets.mfrr_energy.enabled=true"
FORTNIGHTS = [
    ("se3", ("2025-05-01", "2025-05-14")),
    ("se3", ("2025-10-01", "2025-10-14")),
    ("se3-2026", ("2026-02-01", "2026-02-14")),
]


class Run(NamedTuple):
    case: str
    window: tuple[str, str]
    overrides: tuple[str, ...]

    @property
    def alone(self):
        """A park without a battery restores nothing, and sells no FCR."""
        kept = [each for each in self.overrides if each not in (NO_RESTORING, *FCR)]
        return self._replace(overrides=(*kept, NO_BATTERY))


def with_all_reserves(case, *overrides):
    return Run(case, WINDOWS["test"][case], (INTRADAY, *FCR, *MFRR, *overrides))


def replayed(run):
    result, verdict = audited(run.case, *run.overrides, window=run.window)
    counts = f"{verdict}, {result.missed_gates} missed gates, {result.fallbacks} fallbacks"
    return result.days, result.settings.park.battery.power_mw, counts, result.summary


def uplifts(runs):
    """Prints each as it comes."""
    with ProcessPoolExecutor() as pool:
        wanted = dict.fromkeys(each for run in runs for each in (run, run.alone))
        jobs = {run: pool.submit(replayed, run) for run in wanted}
        for run in runs:
            (days, power_mw, counts, summary), (alone, _, alone_counts, _) = (
                jobs[run].result(),
                jobs[run.alone].result(),
            )
            uplift = Uplift.of(days, power_mw, alone)
            parts = [f"{SOURCES[name][0]} {eur:,.0f}" for name, eur in uplift.by_source_eur.items() if eur]
            print(
                f"{run.case} {' to '.join(run.window)} {' '.join(run.overrides)}\n"
                f"    uplift {uplift.total_eur:,.0f} EUR, {uplift.per_mw_year(uplift.total_eur):,.0f} a MW and year; "
                f"best ten days {uplift.best_days_eur(10):,.0f}; FCR-N alone {summary['fcr_n_alone_uplift_eur']:,.0f}\n"
                f"    {'; '.join(parts)}\n"
                f"    available {summary['reserve_availability']}; {counts}; without the battery {alone_counts}",
                flush=True,
            )
            yield uplift.total_eur


def cautious():
    list(
        uplifts(
            [with_all_reserves(case, *more) for case in ("se3-2026", "se3") for more in ((), (NO_RESTORING,))]
        )
    )


def further_market():
    """FCR and mFRR together, against the better of the two alone."""
    for more in ((), (NO_RESTORING,)):
        runs = [
            Run(case, window, (INTRADAY, *markets, *more))
            for case, window in FORTNIGHTS
            for markets in (FCR, MFRR, FCR + MFRR)
        ]
        eur = list(uplifts(runs))
        both, better = eur[2::3], list(map(max, eur[0::3], eur[1::3]))
        shares = ", ".join(f"{a / b:.3f}" for a, b in zip(both, better, strict=True))
        print(f"{'Without' if more else 'With'} restoring: {shares}; in sum {sum(both) / sum(better):.3f}")


def price_taker():
    runs = [with_all_reserves(case, *PRICE_TAKER) for case in ("se2", "se3-2026", "se3")]
    for run, eur in zip(runs, uplifts(runs), strict=True):
        files = folder(run.case) / "park.yaml", folder(run.case) / "history.csv.gz"
        command = [sys.executable, REFERENCE / "tools" / "yardsticks.py", *files, *run.window]
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines():
            if line.startswith("FCR and mFRR"):
                print(f"    {line}  ratio {eur / float(line.split()[-1].replace(',', '')):.3f}", flush=True)


TABLES = {"cautious": cautious, "further-market": further_market, "price-taker": price_taker}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        TABLES[table]()
