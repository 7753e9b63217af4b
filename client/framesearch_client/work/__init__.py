"""The worker loop: ask, evaluate, tell, and lose nothing on the way."""
