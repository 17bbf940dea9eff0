"""What becomes of one design's NPV when one assumption changes."""

from collections.abc import Callable, Iterator

from scipy.optimize import brentq

from models.accounting.finance_settings import Finance
from models.core.errors import MedvindError
from scheduler.config.settings import Settings
from scheduler.reports.backtest.findings import ALL_OF_THEM, NO_ACTIVATIONS, NO_RESTORING
from scheduler.reports.sizing.tables import ALL_CAUTIONS, RESTORING, Row
from scheduler.studies.caution import cautious_variants
from scheduler.studies.sizing.designs import changed
from scheduler.studies.sizing.runner import TaskRunner
from scheduler.studies.sizing.valuation import Case, Valuation

_CAPEX = ("battery_eur_mw", "battery_eur_mwh", "solar_eur_mw", "wind_eur_mw", "grid_eur_mw")
_OPEX = tuple(name for name in Finance.model_fields if "opex" in name or name.endswith("_mw_year"))
_WIDER_BY = 0.05
_RATE_STEP = 0.02
_CAUTIONS = {
    NO_RESTORING: (RESTORING, "not allowed"),
    NO_ACTIVATIONS: ("Activations", "none"),
    ALL_OF_THEM: (ALL_CAUTIONS, "all, at half prices"),
}


def _money(*names: str) -> Callable[[Settings, float], dict[str, object]]:
    def scaled(settings: Settings, factor: float) -> dict[str, object]:
        return {
            f"finance.{name}": [each * factor for each in value]
            if isinstance(value, tuple)
            else value * factor
            for name, value in settings.finance
            if name in names
        }

    return scaled


def _export(settings: Settings, factor: float) -> dict[str, object]:
    return {"park.grid.export_mw": settings.park.grid.export_mw * factor}


_LEVELS = (
    ("CAPEX", _money(*_CAPEX), (-0.2, -0.4, 0.2, 0.4)),
    ("Running costs", _money(*_OPEX), (-0.2, 0.2)),
    ("Energy prices", _money("price_path"), (-0.2, 0.2)),
    ("Reserve prices", _money("reserve_price_path"), (-0.5, 0.5)),
    ("Export limit", _export, (-0.2, 0.2)),
)


def _variants(best: Valuation) -> Iterator[tuple[str, str, Case]]:
    """A change to the site or the market reaches the base case too."""
    both, battery = (best.case.design, best.case.base), best.case.design.park.battery
    for name, values, changes in _LEVELS:
        for change in changes:
            yield name, f"{change:+.0%}", Case(*(changed(each, values(each, 1 + change)) for each in both))
    rate = best.case.design.finance.discount_rate
    for other in (round(rate + step, 6) for step in (-_RATE_STEP, _RATE_STEP) if 0 <= rate + step <= 1):
        yield (
            "Discount rate",
            f"{other:.1%}",
            Case(*(changed(each, {"finance.discount_rate": other}) for each in both)),
        )
    yield from _cautious(best)
    low, high = round(max(battery.soc_min - _WIDER_BY, 0), 6), round(min(battery.soc_max + _WIDER_BY, 1), 6)
    if battery.power_mw and (low, high) != (battery.soc_min, battery.soc_max):
        wider = changed(both[0], {"park.battery.soc_min": low, "park.battery.soc_max": high})
        yield "State-of-charge window", f"{low:.0%} to {high:.0%}", Case(wider, both[1])
    if best.stage == "backtest":
        yield "Forecasts", "perfect", Case(*(changed(each, {"strategy.name": "perfect"}) for each in both))


def _cautious(best: Valuation) -> Iterator[tuple[str, str, Case]]:
    """A backtest's variants. Capacity prices fall along the price path, and the screen has no activations to lose."""
    both = best.case.design, best.case.base
    for name, variant in cautious_variants(best.case.design).items():
        if name in _CAUTIONS and (name != NO_ACTIVATIONS or best.stage == "backtest"):
            values = {**variant.values, **_money("reserve_price_path")(both[0], variant.capacity_factor)}
            yield *_CAUTIONS[name], Case(*(changed(each, values) for each in both))


def sensitivities(best: Valuation, runner: TaskRunner) -> list[Row]:
    variants, stage = list(_variants(best)), best.stage
    own = [runner.key(task) for task in best.case.tasks(stage)]
    runner.run(
        "Sensitivities",
        lambda: (task for *_, case in variants for task in case.tasks(stage) if runner.key(task) not in own),
    )
    rows = []
    for name, change, case in variants:
        dispatch = "kept" if [runner.key(task) for task in case.tasks(stage)] == own else "re-run"
        row: Row = {"assumption": name, "change": change, "stage": stage, "dispatch": dispatch}
        try:
            npv_eur = case.valued(stage, runner).appraisal.npv_eur
            rows.append(row | {"npv_eur": npv_eur, "npv_change_eur": npv_eur - best.appraisal.npv_eur})
        except MedvindError as error:
            rows.append(row | {"error": str(error)})
    return rows


def bearable_reserve_fall(best: Valuation, runner: TaskRunner) -> float | None:
    """The share by which capacity prices may fall before the NPV is 0, with the dispatch kept. 1 if it never is."""

    def npv_eur(fall: float) -> float:
        lower = _money("reserve_price_path")
        both = (changed(each, lower(each, 1 - fall)) for each in (best.case.design, best.case.base))
        return Case(*both).valued(best.stage, runner).appraisal.npv_eur

    if best.appraisal.npv_eur <= 0 or not best.sells_capacity:
        return None
    return 1.0 if npv_eur(1) >= 0 else float(brentq(npv_eur, 0, 1, xtol=1e-4))
