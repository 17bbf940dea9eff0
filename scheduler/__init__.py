"""When things happen, and what is remembered. Internal."""
