"""What the server does, with no HTTP and no SQL: it records trials, and has an optimizer follow them."""
