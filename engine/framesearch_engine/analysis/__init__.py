"""What the trials say about the best point, at no cost in evaluations. `explaining.py` puts the parts together."""
