"""Small meshes for the tests, written in the formats that users bring."""

import struct

import meshio
import numpy as np
import skfem

import mlframe

TYPES = {
    "triangle": (skfem.MeshTri1, "line"),
    "quad": (skfem.MeshQuad1, "line"),
    "tetra": (skfem.MeshTet1, "triangle"),
}
NUMBERS = {"line": 1, "triangle": 2, "quad": 3, "tetra": 4}
NAMES = {"inlet": (1, 1), "outlet": (2, 1), "ends": (3, 1), "stone": (4, 0), "clay": (5, 0)}
"""Each group's number, and how many dimensions it has fewer than the mesh."""


def entities(cell):
    """The unit square or cube: its points, and blocks of (type, cells, numbers of their groups)."""
    kind, facet = TYPES[cell]
    mesh = kind.init_tensor(*[np.array([0, 0.2, 0.5, 1])] * kind.elem.refdom.dim())
    sides = (mesh.facets[:, mesh.facets_satisfying(lambda x, e=e: x[0] == e)].T for e in (0, 1))
    floor = mesh.facets[:, mesh.facets_satisfying(lambda x: x[1] == 0)].T
    left = mesh.p[0, mesh.t].mean(axis=0) < 0.5
    points = np.pad(mesh.p.T, ((0, 0), (0, 3 - mesh.dim())))
    blocks = [(facet, next(sides), [1, 3]), (facet, next(sides), [2, 3]), (facet, floor, [])]
    return points, [*blocks, (cell, mesh.t.T[left], [4]), (cell, mesh.t.T[~left], [5])]


def write(path, cell="triangle", form="4.1", binary=False, named=True):
    points, blocks = entities(cell)
    dimension = 3 if cell == "tetra" else 2
    names = {name: np.array([n, dimension - less]) for name, (n, less) in NAMES.items() if named}
    if form == "4.1":
        path.write_bytes(gmsh_4(points, blocks, dimension, names, binary))
        return path
    listed = [(kind, cells, group) for kind, cells, groups in blocks for group in groups]
    tags = [np.full(len(cells), group) for _, cells, group in listed]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags} if form == "2.2" else {"zone": tags}
    mesh = meshio.Mesh(
        points,
        [block[:2] for block in listed],
        cell_data=data,
        field_data=names if form == "2.2" else {},
    )
    mesh.write(path, **({"file_format": "gmsh22", "binary": binary} if form == "2.2" else {}))
    return path


def gmsh_4(points, blocks, dimension, names, binary):
    """By gmsh's manual, since meshio cannot write an entity in two groups, or in none."""

    def row(layout, *values):
        return (
            struct.pack(f"={layout}", *values)
            if binary
            else f"{' '.join(map(str, values))}\n".encode()
        )

    def section(name, *rows):
        return f"${name}\n".encode() + b"".join(rows) + b"\n" * binary + f"$End{name}\n".encode()

    counts, total = [0, 0, 0, 0], sum(len(cells) for _, cells, _ in blocks)
    counts[dimension - 1 : dimension + 1] = 3, 2
    table, elements = [row("4Q", *counts)], [row("4Q", len(blocks), total, 1, total)]
    for entity, (kind, cells, groups) in enumerate(blocks, 1):
        table.append(row(f"i6dQ{len(groups)}iQ", entity, *[0.0] * 6, len(groups), *groups, 0))
        elements.append(row("3iQ", dimension - (entity < 4), entity, NUMBERS[kind], len(cells)))
        elements += [row(f"{len(cell) + 1}Q", 1, *(cell + 1).tolist()) for cell in cells]
    nodes = [row("4Q", 1, len(points), 1, len(points)), row("3iQ", dimension, 4, 0, len(points))]
    nodes += [row("Q", i + 1) for i in range(len(points))] + [
        row("3d", *p) for p in points.tolist()
    ]
    listed = "".join(f'{dim} {number} "{name}"\n' for name, (number, dim) in names.items())
    return b"".join(
        [
            section("MeshFormat", f"4.1 {int(binary)} 8\n".encode(), row("i", 1) * binary),
            f"$PhysicalNames\n{len(names)}\n{listed}$EndPhysicalNames\n".encode(),
            section("Entities", *table),
            section("Nodes", *nodes),
            section("Elements", *elements),
        ]
    )


def table(mesh, **options):
    inputs = {"k": {"kind": "uniform", "low": 1, "high": 2}}
    return {
        "inputs": inputs,
        "model": {"kind": "diffusion", "mesh": mesh, **options},
        "tolerance": 1,
    }


def model(mesh, **options):
    return mlframe.build(table(mesh, **options)).model


def solved(mesh, level=0, k=1.5, **options):
    return model(mesh, **options).evaluate(level, np.array([[k]]))[0]
