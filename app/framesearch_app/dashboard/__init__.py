"""What the dashboard shows: its data, its files, and the same view as one file."""
