"""The long-running process, and single runs of its jobs."""
