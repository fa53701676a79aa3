"""Charts of schedules and fronts, on Matplotlib."""
