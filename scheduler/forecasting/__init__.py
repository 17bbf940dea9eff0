"""Feeds the forecast models from the store."""
