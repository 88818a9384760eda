"""Tests of IDF curves."""
