"""Regions dial the coordinator, which relays their sealed packets."""
