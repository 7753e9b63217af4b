"""The results of a run, and ways to choose among them."""
