"""What a case is: types, reading and checking, importers, built-ins."""
