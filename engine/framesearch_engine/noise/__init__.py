"""What can be known of a function from results that scatter."""
