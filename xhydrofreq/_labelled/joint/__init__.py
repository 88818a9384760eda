"""Two sites at once: joint fits, their probabilities and their checks."""
