"""The models that a run evaluates, and the factories that build them from a config.

- `factories` declares the options of the kinds `diffusion` and `pde`.
- `builders` makes their models.
- `diffusion` and `user_pde` have the models' classes, and `base` has what those share.
- `pilot_samples` has the fixed samples for which meshes are adapted and multigrid is set up.
- `alternatives` decides when another order or other meshes would be cheaper.
- `field_kernels` has the compiled loop that computes the norms of fields.

This package may import every other folder of the plugin. Every run imports this file and
`factories`, so neither may import the others at module level.
"""
