"""Forecasts of generation and prices."""
