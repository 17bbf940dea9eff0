"""Prices and zone forecasts from the ENTSO-E Transparency Platform."""
