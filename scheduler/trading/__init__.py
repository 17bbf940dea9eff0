"""The order book: publishing orders, booking their trades, and checking both."""
