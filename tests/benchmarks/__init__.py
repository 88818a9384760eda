"""Benchmarks and validation by simulation. Run `python -m tests.benchmarks`."""
