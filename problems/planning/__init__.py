"""Lot sizing and sequencing at the planning level. Each problem has the one objective `cost`."""
