"""Runs the live jobs over history."""
