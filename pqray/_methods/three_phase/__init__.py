"""Algorithm 1 of "Quantum-Resilient Distributed Optimization for Multi-Region Unit Commitment"."""
