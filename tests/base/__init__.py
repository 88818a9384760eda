"""Tests of the solver and of files as people have them."""
