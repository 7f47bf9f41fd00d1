format: 1
kind: cjs
method: laplace
parameters:
  detection: {prior: {beta: {a: 2, b: 2}}}
