"""Day-ahead, intraday and imbalance prices."""
