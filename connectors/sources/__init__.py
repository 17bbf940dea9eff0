"""Clients of the weather and price services."""
