"""What all connectors share: HTTP, safe parsing and writing to disk."""
