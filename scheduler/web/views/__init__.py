"""The store's content as the page's JSON."""
