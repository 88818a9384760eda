"""What all numerics share: arrays, sorted samples, statuses, random streams and the solver."""
