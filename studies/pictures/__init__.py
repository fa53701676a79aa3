"""Charts of schedules and fronts, on Matplotlib."""

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
GANTT_SUFFIXES = (".html", *FIGURE_SUFFIXES)
