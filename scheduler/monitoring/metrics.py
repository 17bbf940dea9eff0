"""Prometheus metrics. Counts of events are kept in memory; all else is read from the store when scraped."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime

import numpy as np
import structlog
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from models.accounting.kpi import joined_ledger, key_figures
from models.accounting.settlement import CAPACITY_PRODUCTS, COSTS, INCOME, RESERVE_PRODUCTS, SettledDay
from models.core.calendar import ONE_DAY, day_of, quarter_of
from models.core.errors import MedvindError
from models.forecast.forecasts import FallbackLevel
from models.markets.reserve_products import PRODUCTS
from models.planning.setpoints import Setpoints
from models.plant.ageing import ageing_model, condition
from scheduler.config.settings import Settings
from scheduler.forecasting.scores import recent_scores
from scheduler.inputs.validation import SetAside
from scheduler.monitoring.continuous import COUNTED
from scheduler.monitoring.status import Status
from scheduler.monitoring.tso import BID_STATES
from scheduler.portfolio.battery_state import ageing_of
from scheduler.portfolio.positions import AWARDED
from scheduler.store.base import StoreView
from scheduler.store.job_runs import JobRun

log = structlog.get_logger()

Samples = Iterable[tuple[Iterable[str], float | None]]

_BUCKETS_S = (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)
_KPIS = {
    "profit_eur": "Income less costs",
    "exported_mwh": "Energy fed to the grid",
    "imbalance_mwh": "Absolute imbalance",
    "imbalance_cost_eur": "What the imbalance lost against the day-ahead price",
    "curtailed_mwh": "Generation that was curtailed",
    "cycles": "Full cycles of the operating window",
    "capture_rate": "Energy income per exported MWh over the mean day-ahead price",
}


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        # `task`, because Prometheus keeps the label `job` for the scrape.
        self._runs = Counter("medvind_job_runs", "Job runs", ["task", "outcome"], registry=registry)
        self._durations = Histogram(
            "medvind_job_duration_seconds", "Time a job took", ["task"], buckets=_BUCKETS_S, registry=registry
        )
        self.solves = Histogram(
            "medvind_solve_duration_seconds", "Time a solve took", buckets=_BUCKETS_S, registry=registry
        )

    def expect_jobs(self, names: Iterable[str]) -> None:
        """A counter that starts at zero shows its first increase."""
        for name in names:
            self._durations.labels(name)
            for outcome in ("success", "failure"):
                self._runs.labels(name, outcome)

    def count_run(self, run: JobRun) -> None:
        self._runs.labels(run.job, "failure" if run.error else "success").inc()
        self._durations.labels(run.job).observe(run.duration_s)


class StateCollector:
    def __init__(
        self, alive: Callable[[], bool], look: Callable[[], tuple[StoreView, Settings, Status]]
    ) -> None:
        self._alive, self._look = alive, look

    def collect(self) -> Iterator[Metric]:
        yield single("alive", "1 while the scheduler loop turns", self._alive())
        try:
            known, settings, status = self._look()
            found = [*_health(status), *_plant(status), *_kpis(known, settings), *_inputs(known, settings)]
            found += [*_ageing(known, settings), *_reserves(known), *_tso(status), *_continuous(status)]
        except MedvindError as error:
            log.error("metrics cannot be read", error=str(error))
            found, status = [], None
        yield single("ready", "1 when /readyz finds nothing wrong", bool(status and status.ready))
        yield from found


def gauge(name: str, meaning: str, labels: list[str], samples: Samples) -> Metric:
    family = GaugeMetricFamily(f"medvind_{name}", meaning, labels=labels)
    for label_values, value in samples:
        if value is not None and not np.isnan(value):
            family.add_metric(list(label_values), float(value))
    return family


def single(name: str, meaning: str, value: float | None) -> Metric:
    return gauge(name, meaning, [], [((), value)])


def by(label: str, name: str, meaning: str, values: Mapping[str, float | None]) -> Metric:
    return gauge(name, meaning, [label], (((key,), value) for key, value in values.items()))


def _counter(label: str, name: str, meaning: str, values: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"medvind_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _age_s(now: datetime, moment: datetime | None) -> float | None:
    return (now - moment).total_seconds() if moment else None


def _health(status: Status) -> Iterator[Metric]:
    now, gates, sources = status.time, {gate.market: gate for gate in status.gates}, status.sources
    yield gauge("info", "The park's name and zone", ["park", "zone"], [((status.park, status.zone), 1)])
    successes = {name: s.last_success.timestamp() for name, s in status.jobs.items() if s.last_success}
    yield by("task", "job_last_success_timestamp_seconds", "When a job last succeeded", successes)
    failing = {name: bool(state.last.error) for name, state in status.jobs.items()}
    yield by("task", "job_failing", "1 if its last run failed", failing)
    left_s = {market: (gate.closes_at - now).total_seconds() for market, gate in gates.items()}
    yield by("market", "gate_seconds", "Time to the next gate", left_s)
    yield by("market", "bid_ready", "1 once that gate has a bid", {m: bool(g.rung) for m, g in gates.items()})
    yield by("market", "gate_at_risk", "1 while its bid is overdue", {m: g.at_risk for m, g in gates.items()})
    missed = len(status.missed_gates)
    yield single("missed_gates", "Days of today and tomorrow whose gate closed without a bid", missed)
    problems = {kind.value: count for kind, count in status.problem_counts.items()}
    yield by("kind", "problems", "Problems in the status", problems)
    yield single("halted", "1 while trading is halted", bool(status.halt))
    yield single("cold_start", "1 while the bid's forecasts lack history", bool(status.cold_start))
    yield single(
        "open_orders", "Intraday orders that are open or await their report", len(status.open_orders)
    )
    rungs = (
        ((name, r.value), fallback.rung is r)
        for name, fallback in status.outputs.items()
        for r in FallbackLevel
    )
    yield gauge("fallback", "1 for the rung that an output stands on", ["output", "rung"], rungs)
    ages = {name: _age_s(now, source.last_success) for name, source in sources.items()}
    ages["plant"] = _age_s(now, status.charge.measured_at)
    yield by("source", "data_age_seconds", "Time since a source last delivered", ages)
    stale = {name: source.stale for name, source in sources.items()}
    yield by("source", "source_stale", "1 if that is too long", stale)
    overdue = {name: series.stale for name, series in status.series.items()}
    yield by("series", "series_stale", "1 if a needed price is overdue", overdue)
    yield _counter("source", "source_failures", "Failed fetches", {n: s.failures for n, s in sources.items()})


def _tso(status: Status) -> Iterator[Metric]:
    """Without samples while the link is off."""
    tso = status.tso
    yield single("tso_link_up", "1 while the link to the TSO works", tso.is_up if tso else None)
    age_s = _age_s(status.time, tso.last_order_at) if tso else None
    yield single("tso_order_age_seconds", "Time since the TSO's last order or heartbeat", age_s)
    yield single(
        "tso_answer_seconds",
        "From its sending to its answer",
        tso.answered_in_s if tso else None,
    )
    states = {state: sum(bid.state == state for bid in tso.bids) for state in BID_STATES} if tso else {}
    yield by("state", "tso_bids", "Current bids, by the state of their newest version", states)
    yield _counter("kind", "tso_messages", "Messages from and to the TSO", tso.messages if tso else {})


def _continuous(status: Status) -> Iterator[Metric]:
    """Without samples while the link is off."""
    link = status.continuous
    yield single(
        "continuous_link_up", "1 while the link to the continuous market works", link.is_up if link else None
    )
    yield single("continuous_held", "1 while it may send no order", link.is_held if link else None)
    age_s = _age_s(status.time, link.book_sent_at) if link else None
    yield single("continuous_book_age_seconds", "Age of the order books, as last noted", age_s)
    yield single(
        "continuous_unfilled_mw", "What is left of the open orders", link.unfilled_mw if link else None
    )
    counts = dict.fromkeys(COUNTED, 0) | link.counts if link else {}
    yield _counter("kind", "continuous_events", "Orders by their outcome, connections and gaps", counts)


def _plant(status: Status) -> Iterator[Metric]:
    charge = status.charge
    yield single("soc_mwh", "Stored energy, measured or estimated", charge.soc_mwh)
    yield single("soc_target_mwh", "What the set-points expected at that time", charge.target_mwh)
    yield single("battery_capacity_mwh", "The battery's present capacity", charge.capacity_mwh)
    yield single("soc_measured", "1 if the charge is measured", bool(charge.measured_at) and not charge.stale)
    yield single("measurements_stale", "1 if measurements have come before and have stopped", charge.stale)
    yield by("market", "position_mw", "Net sale in the running quarter", status.position_now_mw)


def _kpis(known: StoreView, settings: Settings) -> Iterator[Metric]:
    days = known.all(SettledDay, str(day_of(known.now) - 30 * ONE_DAY))
    periods = {"day": days[-1:], "month": days} if days else {}
    figures = {period: key_figures(joined_ledger(part), settings.park) for period, part in periods.items()}

    def split(columns: Iterable[str]) -> Samples:
        return [
            ((p, name.removesuffix("_eur")), each[name]) for p, each in figures.items() for name in columns
        ]

    yield gauge("income_eur", "Income by market", ["period", "market"], split(INCOME))
    yield gauge("cost_eur", "Costs by kind", ["period", "kind"], split(COSTS))
    products = [((p, name), each, name) for p, each in figures.items() for name in RESERVE_PRODUCTS]
    for metric, unit, meaning in (
        ("income", "eur", "Income by product"),
        ("volume", "mwh", "MW times hours by product"),
    ):
        samples = [(labels, each[f"{name}_{unit}"]) for labels, each, name in products]
        yield gauge(f"reserve_{metric}_{unit}", meaning, ["period", "product"], samples)
    for name, meaning in _KPIS.items():
        yield by("period", name, meaning, {period: each[name] for period, each in figures.items()})


def _inputs(known: StoreView, settings: Settings) -> Iterator[Metric]:
    counts = {aside.series: aside.count for aside in known.all(SetAside)}
    yield _counter("series", "values_set_aside", "Implausible values that were kept out", counts)
    scores = recent_scores(known, settings)
    samples = (((series, score), value) for series, each in scores.items() for score, value in each.items())
    yield gauge("forecast_score", "Day-ahead forecast scores over 30 days", ["series", "score"], samples)


def _ageing(known: StoreView, settings: Settings) -> Iterator[Metric]:
    battery, state = settings.park.battery, ageing_of(known)
    capacity_mwh, price = condition(battery, state)
    left_s = ageing_model(battery.wear).life_left_s(state) if battery.wear.model == "rainflow" else None
    health = capacity_mwh / battery.energy_mwh if battery.energy_mwh else None
    yield single("battery_health_ratio", "Capacity over rated energy", health)
    yield single(
        "battery_equivalent_full_cycles",
        "Cycles of the whole capacity that rainflow has counted",
        state.full_cycles,
    )
    yield single(
        "wear_price_eur_mwh", "Cost of a MWh charged or discharged in a shallow cycle", price.eur_mwh
    )
    end_s = None if left_s is None else known.now_s + left_s
    yield single("battery_end_of_life_timestamp_seconds", "End of life if the use goes on as so far", end_s)


def _reserves(known: StoreView) -> Iterator[Metric]:
    now, setpoints = quarter_of(known.now), known.last(Setpoints)
    committed_mw = dict.fromkeys(CAPACITY_PRODUCTS, 0.0)
    for product, mw in zip(PRODUCTS, known.series_or_zero(AWARDED, range(now, now + 1))[:, 0], strict=True):
        committed_mw[product.priced_as] += mw
    yield by("product", "reserve_mw", "Capacity sold for the running quarter", committed_mw)
    shortfall = setpoints.reserve_shortfall() if setpoints else None
    shortfall_mw = shortfall[1] if shortfall else 0
    yield single("reserve_shortfall_mw", "The most sold capacity that the plan cannot hold", shortfall_mw)
