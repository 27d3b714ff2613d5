"""Samplers that interpolate the model on a sparse grid, and integrate the interpolant.

Let U_l interpolate at the nodes of a nested one-dimensional rule up to level l, and let
Δ_l = U_l − U_(l−1), with Δ_0 = U_0. For a downward-closed set Λ of multi-indices, the sparse-grid
interpolant in N inputs is

    I f = Σ_(l ∈ Λ) (Δ_(l_1) ⊗ … ⊗ Δ_(l_N)) f.

Each summand is a *hierarchical increment*. An *axis* is the direction of one input. A "level" here
is a one-dimensional level, unless it is called a mesh level or a grid level. The samplers differ
in their rules and in how they choose Λ.

Each module imports only from those listed after it.

- `samplers` has the three samplers that a config can name, with their options.
- `interpolants` hands a run's interpolants to its result, and saves and restores them.
- `orthonormal` expands them in an orthonormal basis, for variances and Sobol indices.
- `control_variate` estimates a mean and its error from a grid and random points. Start there.
- `fixed_size` is plain sparse-grid quadrature, with no control variate, for fixed `samples`.
- `division` shares a term's solves between its grid and its random points.
- `inheritance` passes the largest residual of a term on to the term above.
- `residuals` holds the values at the random points, and the interpolant's residuals there.
- `smolyak` chooses Λ in advance, and `adaptive` chooses it from the values.
- `active_set` predicts the increments that an adaptive grid could add next.
- `grid` grows a grid by the increments chosen, and keeps its mean.
- `unsampled` estimates the residual from the surpluses, in regions that random points seldom hit.
- `surpluses` computes hierarchical surpluses from values.
- `basis` evaluates the hierarchical basis, and with it an interpolant.
- `increments` defines multi-indices and the points of their increments.

This package may import `rules`, `random` and `tuning`, and the public names of `mlframe`.
"""
