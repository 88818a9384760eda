"""Tests of block extremes."""
