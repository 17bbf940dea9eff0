"""The jobs. Each takes the time and the desk, and reads the store only as of that time."""
