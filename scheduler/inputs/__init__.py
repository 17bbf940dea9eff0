"""Everything that enters the store from outside."""
