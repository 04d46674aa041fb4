"""Thermal units and stores: their rules, their costs, and a fleet on its own."""
