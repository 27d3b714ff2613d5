"""Gets the model solved at given points: reuse, batches, workers, checkpoints and limits.

Start with `evaluator`, which reuses the solves in memory or in the `checkpoint`. It passes the rest
to the `dispatcher`, which cuts them into batches for a `pool`. The pools are in `local`, `cluster`
and `executors`. `remote` is how a model reaches another process, and `dask_plugins` how it reaches
Dask's workers. Every batch ends in `solving`.

`earlier_solves` keeps a random sampler's solves for a later run with another goal.

`hierarchy` describes the model's levels, `ledger` counts the solves, and `limits` and `interrupts`
end a run early.

`resuming` decides whether a checkpoint belongs to the problem: `fingerprints` shows what was
edited, and `verification` solves stored points again. `point_index` finds a stored point.

May import `mlframe.protocols` and the layers below it.
"""
