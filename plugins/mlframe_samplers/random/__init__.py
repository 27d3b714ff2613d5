"""Samplers that average the model over random points: Monte Carlo and quasi-Monte Carlo.

They accept every distribution and assume no smoothness. Each term of the telescoping sum has a
random stream of its own, so the terms' errors are independent and their squares add.

- `monte_carlo` and `quasi_monte_carlo` hold one sampler each, with its quadrature.
- `base` holds what the two share: the random stream and Student's quantile.
- `tails` widens the error where rare values may be missing from the sample.
- `replications` has the scrambled Sobol sequences, and the confidence interval that the sparse-grid
  samplers take from their means.
- `distances` computes the distances of many values from their mean, in little memory.
- `shared_points` hands the same Sobol points to all terms of a sparse-grid sampler.

This package may import the public names of `mlframe`, and `mlframe_samplers.tuning`.
"""
