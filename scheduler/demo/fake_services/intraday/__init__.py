"""An imitation of Nord Pool's Intraday API, with order books of its own. It shares no code with the client."""
