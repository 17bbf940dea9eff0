"""From a table to series by quarter, and back."""
