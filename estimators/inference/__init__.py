"""What every model shares: parameters, priors, transforms, the methods and their diagnostics."""
