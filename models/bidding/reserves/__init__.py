"""Capacity offers and mFRR energy bids."""
