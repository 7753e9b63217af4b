"""A design that is many runs: one for each case, at each fidelity. The search itself sees only whole designs."""
