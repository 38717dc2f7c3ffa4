"""What a careful colleague would check before trusting a set: one file for each check."""
