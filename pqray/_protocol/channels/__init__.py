"""The lowest layer: a signed key exchange for each pair of parties, and their sealed channel."""
