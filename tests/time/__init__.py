"""Tests of time: seasons, bounds and steps."""
