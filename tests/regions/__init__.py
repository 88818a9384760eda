"""Tests of regional analysis."""
