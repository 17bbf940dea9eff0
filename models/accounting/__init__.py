"""Settlement, key figures and the finance of an investment."""
