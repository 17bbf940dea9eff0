"""Wind and solar power from weather and measurements."""
