"""The grid's energy tariff, shared by planning and settlement."""

from models.core.arrays import Floats
from models.plant.park import Grid, Park


def tariff_rates_eur_mwh(grid: Grid, day_ahead_eur_mwh: Floats) -> tuple[Floats, Floats]:
    """The charge on an exported and on an imported MWh."""
    base = day_ahead_eur_mwh + grid.risk_surcharge_eur_mwh
    return base * grid.export_loss_coefficient, base * grid.import_loss_coefficient


def curtailment_price_eur_mwh(park: Park, fees_eur_mwh: float) -> float:
    """The day-ahead price below which an exported MWh costs more than it earns."""
    coefficient = park.grid.export_loss_coefficient
    costs = park.grid.risk_surcharge_eur_mwh * coefficient + fees_eur_mwh - park.bonus_eur_mwh
    return costs / (1 - coefficient)
