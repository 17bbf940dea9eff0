"""Measurements in, set-points out."""
