"""Thresholds, the events beyond them, and when in the year those occur."""
