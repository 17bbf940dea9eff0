"""The jobs. Each takes the time and the context, and reads the store only as of that time."""
