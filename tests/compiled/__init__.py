"""The compiled engine, against NumPy."""
