"""Meshes with named boundary parts and regions, their refinement and their coarsening.

- `hierarchy` reads a model's `mesh` option, and lists the kinds of mesh in `hierarchy.KINDS`.
- `domain` defines a built mesh, and the `LazyMesh` that each kind's factory returns.
- `grids` has the structured kinds.
- `files` reads a mesh file with one of the readers in `formats`.
- `coarse` holds an unstructured mesh as it was given, and `unstructured` refines it uniformly.
- `checks` tests that its cells tile a domain, and `findings` holds the defects that are reported.
- `bisection` refines locally.
- `coarsening` makes meshes below the one given. It measures cells with `simplices`, and keeps the
  corners, ridges and surfaces that `features` finds.
- `description` summarises a mesh in words.
- `inner_surfaces` orients a surface inside the domain, so that a flux through it has a sign.
- `cell_types` lists the supported cells, and `geometry` has the queries that all modules use.

This package imports no other folder of the plugin.
"""
