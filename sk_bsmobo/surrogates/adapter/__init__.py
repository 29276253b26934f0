"""Let any regressor with a standard deviation, in any usual wrapper, be a surrogate."""
