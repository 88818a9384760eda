"""The guard that keeps programs written for the released interface working."""
