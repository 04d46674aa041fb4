"""`pqray run --step`: solves a window at a time, keeps its first periods on disk, and joins them."""
