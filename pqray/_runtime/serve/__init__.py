"""`pqray serve`: each party is a process of its own, run by its own operator."""
