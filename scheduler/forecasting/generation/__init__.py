"""Wind and solar forecasts from what is known."""
