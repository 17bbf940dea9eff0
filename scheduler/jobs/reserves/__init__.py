"""The jobs of the reserve markets."""
