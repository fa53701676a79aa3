"""The high-multiplicity asymmetric travelling salesman."""
