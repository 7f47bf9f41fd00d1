"""tagsim's built-in estimators, on JAX and BlackJAX. Reach them by `kind`, through `tagsim.Estimator.load`."""
