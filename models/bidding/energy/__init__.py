"""Day-ahead curves and intraday orders."""
