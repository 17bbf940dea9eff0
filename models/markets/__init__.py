"""The markets' rules, the reserve products and the park's position."""
