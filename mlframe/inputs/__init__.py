"""The joint distribution of the random inputs, as a map from independent reference variables.

Samplers place their points in the reference variables, and models get them in the inputs' own
units. `joint` defines the map. `table` builds it from a config, out of the named `distributions` or
the objects of other `libraries`, which a config may ask for `by_name`. `discrete` has the maps of
discrete inputs, and `data_files` reads measurements. `copula` adds the config's `correlation`.
`growing` has the inputs of which finer levels use more. `stored` writes the inputs as arrays, for a
saved result.

May import `mlframe.config` and the modules at the top of `mlframe`.
"""

from mlframe.inputs.joint import NORMAL, UNIFORM, Group, Inputs, Reference

__all__ = ["NORMAL", "UNIFORM", "Group", "Inputs", "Reference"]
