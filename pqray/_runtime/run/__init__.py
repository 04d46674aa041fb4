"""`pqray run`: one driver starts all the parties of a whole case."""
