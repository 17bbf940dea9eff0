"""Quarters, arrays, errors and what all settings share."""
