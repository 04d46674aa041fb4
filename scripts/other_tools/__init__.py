"""Solves one source with pqray and with the tool that it comes from."""
