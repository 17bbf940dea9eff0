"""Plans as curves, orders and offers, and how they clear."""
