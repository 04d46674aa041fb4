"""Writes cases and tables, whole or not at all."""
