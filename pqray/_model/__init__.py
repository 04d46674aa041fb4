"""The program of one region, or of all pooled: formulation, grid and solver back ends."""
