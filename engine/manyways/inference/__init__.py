"""What a whole curve says."""
