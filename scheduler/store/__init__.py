"""What is remembered, and since when."""
