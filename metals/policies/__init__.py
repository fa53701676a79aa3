"""The built-in policies for dynamic shops."""
