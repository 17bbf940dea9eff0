"""Reserve bids and activation orders, in the transmission system operator's formats."""
