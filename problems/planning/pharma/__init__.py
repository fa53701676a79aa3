"""Primary pharmaceutical manufacturing: bays that serve one product family in each period."""
