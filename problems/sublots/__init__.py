"""What the shops that stream sublots have in common."""
