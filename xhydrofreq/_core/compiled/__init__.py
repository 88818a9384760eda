"""The choice of engine, and the tools to write compiled kernels with."""
