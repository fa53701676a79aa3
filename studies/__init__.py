"""Studies, statistics, tuning, pictures and the command line."""
