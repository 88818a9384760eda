"""Tests of stored results and samples."""
