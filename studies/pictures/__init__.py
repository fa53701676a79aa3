"""Charts of schedules and fronts, on Matplotlib."""

GANTT_SUFFIXES = (".html", ".png", ".svg", ".pdf")
