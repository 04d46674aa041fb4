"""Multi-region unit commitment in which no operator shows its data."""
