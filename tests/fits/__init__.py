"""Tests of families, estimators and levels."""
