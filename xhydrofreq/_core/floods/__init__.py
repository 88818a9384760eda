"""Floods known only as intervals: low outliers, expected moments, the censored likelihood."""
