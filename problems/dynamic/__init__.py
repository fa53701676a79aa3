"""Dynamic shops: lots arrive over time, and a policy decides as they do."""
