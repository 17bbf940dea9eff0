"""The jobs on a simulated clock: backtests, sizing and the demo."""
