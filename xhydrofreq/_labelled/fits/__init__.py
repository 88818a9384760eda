"""Making fits and evaluating them: levels, periods, risk, moments and random values."""
