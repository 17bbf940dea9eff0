"""Reads what the park has sold, ordered and measured."""
