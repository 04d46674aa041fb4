"""Writing, verifying and reporting results."""
