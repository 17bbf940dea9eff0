"""Orders, their states, and the trades that make up the position."""
