"""Read what users hand in: frames of points and results, and gradients."""
