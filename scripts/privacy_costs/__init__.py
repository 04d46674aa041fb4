"""The parts of `privacy_benchmark.py`."""
