"""What every model shares: parameters, priors, transforms, the three methods and their diagnostics."""
