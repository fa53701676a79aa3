"""One HTML file in which to explore fronts and schedules, offline."""
