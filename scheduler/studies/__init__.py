"""The jobs on a simulated clock: backtests and sizing."""
