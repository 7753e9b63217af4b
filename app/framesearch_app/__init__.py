"""The server, its dashboard and the command line."""
