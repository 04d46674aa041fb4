"""Consensus ADMM between neighbours, with or without noise: the baselines that Benders is measured against."""
