"""What a case is. Its types are here, and the folders read and write it."""
