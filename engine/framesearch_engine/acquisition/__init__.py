"""What a point is worth, by the surrogate, and how to find the point that is worth most."""
