"""How sure a fit is: intervals, tests, and the choice of a family."""
