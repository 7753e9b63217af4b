"""The optimizer: a state machine that hands out points and takes their values."""
