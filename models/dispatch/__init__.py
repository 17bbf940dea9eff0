"""The one optimisation model."""
