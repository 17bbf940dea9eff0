"""Settings of the forecasts."""

from models.core.settings import Fraction, Group, Positive


class Forecast(Group):
    stale_after_hours: Positive = 18
    """A plan on weather that was issued longer ago is labelled `older_data`."""
    vendor_stale_after_hours: Positive = 36
    """A vendor's forecast that has not changed for this long gives way to newer weather, or is labelled so too."""
    wind_capacity_factor: Fraction = 0.3
    """The climatological wind forecast until production has been measured."""
    error_half_life_hours: Positive = 4
    """How fast the correction by the latest error fades with lead time, until history shows it."""
