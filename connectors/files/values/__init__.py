"""What a cell or a heading means: numbers, times, time zones and units."""
