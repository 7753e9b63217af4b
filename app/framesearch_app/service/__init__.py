"""What the server does, with no HTTP and no SQL: it moves optimizers on, and stores all of a step or none of it."""
