"""The files that operators submit."""
