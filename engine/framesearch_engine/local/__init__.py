"""The local searches, each with a model of its own that holds only near its centre."""
