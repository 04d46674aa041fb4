"""The ways to carry packets: within one process, between Ray actors, or over TCP."""
