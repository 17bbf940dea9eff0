"""The link to Nord Pool's continuous intraday market."""
