"""Checks measurements against each other, against physics and against the set-points."""
