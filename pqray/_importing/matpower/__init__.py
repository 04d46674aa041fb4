"""MATPOWER and PGLib-OPF case files."""
