"""Everything that crosses the process boundary. Internal."""
