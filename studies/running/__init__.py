"""From a study file to runs in a store."""
