"""Reserve bids by way of the link to the TSO."""
