"""Gaussian random fields with a stationary covariance, whole or truncated.

A *truncated* field keeps a fixed number of Karhunen-Loève terms. A *whole* field has no fixed
truncation: each level sums the modes that its mesh resolves, so finer levels have more inputs.

- `covariances` lists the kinds of field, and `reading` sets them up on a model's meshes.
- `whole` evaluates a whole field on each level, on one of the regular `grids`.
- `mixtures` splits its covariance into two parts, which `smooth_part` and `periodic_part` expand.
- `expansion` joins the modes of those two parts into one series.
- `measurements` reads what a whole field is conditioned on, and `conditioning` has the formulas.
- `karhunen_loeve` has the truncated field, and `remainder` what that leaves out.

The layers below know a field only as `problem.symbols.RandomField` or `GrowingField`. This package
may import `discretisation` and the layers below that.
"""
