"""What Medvind fetches from the weather and price services."""
