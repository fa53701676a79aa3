"""The graph's operators under a run's budget: the parts from which the engines of job shops are made."""
