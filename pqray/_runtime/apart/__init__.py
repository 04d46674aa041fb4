"""Operators apart: each party is a process of its own, and the coordinator relays their packets over TCP."""
