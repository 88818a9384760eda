"""Intervals and tests, and the simulated tables behind them."""
