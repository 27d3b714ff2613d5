"""From a config to components, and from a run to a result.

Start with `estimator`. Its `build` reads a config (`config_files`), creates the plugins that it
names (`components`) and gives an `Estimator`. That calls the driver, and describes the finished run
as a `Result` (`summary`, `extras`, `provenance`). `runs` keeps a run for each goal and statistic,
and `alternatives` lets a model replace itself. `truncation` estimates the effect of truncating a
random field. `progress` says how far a long run has come.

May import `mlframe.multilevel` and the layers below it.
"""

from mlframe.estimator.estimator import Estimator, build, estimate

__all__ = ["Estimator", "build", "estimate"]
