"""Everything that is HTTP."""
