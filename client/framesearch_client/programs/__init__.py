"""External programs as black boxes."""
