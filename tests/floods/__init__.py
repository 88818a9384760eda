"""Historical and censored floods."""
