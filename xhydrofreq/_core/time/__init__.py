"""Which part of the year, and how many years, a cell was observed."""
