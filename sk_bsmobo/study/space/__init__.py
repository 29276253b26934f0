"""The variables, their map to the unit cube, and the points that may be proposed."""
