"""Config text and tables: parsing files, checking options, and the settings of a run.

`parsing` reads the three formats, YAML through `yaml_loader`. `options` checks a table against a
signature, and `settings` has the keys of a run. `importing` imports a callable that a config names.

May import only `mlframe.errors`, `mlframe.reasons`, `mlframe.files` and `mlframe.arrays`. Turning a
whole config into components needs the plugins, and is in `mlframe.estimator`.
"""
