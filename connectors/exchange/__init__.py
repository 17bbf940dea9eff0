"""Day-ahead bids and intraday orders as files for the power exchange."""
