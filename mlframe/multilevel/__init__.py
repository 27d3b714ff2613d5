"""Algorithm 1 of van Wyk's paper: the telescoping sum, and every decision that a run takes.

With Q_l the output on level l, and L the finest level of the run,

    E[Q] = E[Q_0] + Σ_(l=1…L) E[Q_l − Q_(l−1)] + E[Q − Q_L].

A sampler estimates each mean on the right but the last, which is the bias. Start with `driver`.

What a run holds, all reached from `run.Run`:

- `integrand`: the values to average, which are a `statistics` function of the model's outputs.
- `term` and `telescoping_sum`: the terms, and their total. `weights` says how each combines solves.
- `pilot`: the first samples of each new term. `pilot_points` compares levels at a few of them.
- `sampling`: the loop that asks the sampler for points and has them solved.
- `detection`: the random points that a run must take. `repeatability` finds a noisy model.
- `costs`: the work of a sample, and the problem that the allocator gets.

What it estimates and decides, by functions of plain values that `assessment` reads off the run:

- `bias`: the error beyond the finest level.
- `error_budget`: how the tolerance is divided between the bias and the sampling error.
- `extrapolation`: how often to extrapolate, and on which level the sum starts.
- `noisy_levels`: whether coarse levels are mostly noise, and how to get past them.
- `termination`: when a run cannot meet its tolerance, and why.

`tuning` has the main constants of those estimates and decisions.

Built on these: `forecast` and `planning` predict a run's work. `surrogate` collects the terms'
interpolants, and `sample` the outputs that each has in its `kept_sample`. `sources` has both.
`goals` brings Sobol indices, quantiles and small probabilities to a tolerance.

May import `mlframe.result` and the layers below it.
"""
