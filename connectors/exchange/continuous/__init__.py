"""A client of Nord Pool's Intraday API. Only `session.py` needs the extra `continuous`."""
