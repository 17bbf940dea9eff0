"""Price forecasts from what is known."""
