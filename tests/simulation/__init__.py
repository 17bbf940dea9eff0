"""A seeded simulation of live operation, with a market and a plant that keep their own books."""
