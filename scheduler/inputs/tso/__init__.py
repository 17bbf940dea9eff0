"""The link to the TSO: takes its messages, answers them, and sends the bids."""
