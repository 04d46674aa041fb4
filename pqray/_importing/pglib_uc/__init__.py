"""The JSON instances of pglib-uc."""
