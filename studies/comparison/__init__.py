"""From stored runs to scores, tests of significance and a report."""
