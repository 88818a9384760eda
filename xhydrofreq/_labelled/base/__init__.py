"""What all methods share: arguments, units, CF attributes, and the bridge to the numerics."""
