"""The clock, logging and other small services."""
