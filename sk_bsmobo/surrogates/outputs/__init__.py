"""The models of one round: one for each output, and one for the risk of failure."""
