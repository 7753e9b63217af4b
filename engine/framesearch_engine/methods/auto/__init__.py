"""The default method: Algorithm 1 around local searches that learn a model from every point they have."""
