"""From an estimator's `derived` and the values of its model to arithmetic that works on draws, estimates or truths."""
