"""The middle layer: the regions' answers are added up so that only the total shows."""
