"""How bids leave, and how they become a position."""
