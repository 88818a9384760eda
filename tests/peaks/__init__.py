"""Tests of peaks and their occurrence."""
