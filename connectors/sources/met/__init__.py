"""Weather forecasts from MET Norway."""
