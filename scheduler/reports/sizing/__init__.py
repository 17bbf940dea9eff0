"""A sizing study's report."""
