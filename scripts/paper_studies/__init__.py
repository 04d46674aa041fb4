"""The five studies of section V of "Quantum-Resilient Distributed Optimization for Multi-Region Unit Commitment"."""
