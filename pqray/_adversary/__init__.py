"""Dishonest parties and a hostile network, built from outside the honest code."""
