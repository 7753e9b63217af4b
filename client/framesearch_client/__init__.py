"""The HTTP client, the worker loop, and external programs as black boxes."""
