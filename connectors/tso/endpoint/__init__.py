"""The ways to a provider's own ECP endpoint, which carries documents to and from the TSO."""
