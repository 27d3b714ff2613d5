"""The cookies problem against the values of the UM-Bridge benchmarks, on their 400² cells."""

import mlframe
from benchmarks.timing import print_table
from support.examples import example

POINT = [-0.2, -0.2, -0.3, -0.4, -0.5, -0.6, -0.7, -0.8]
SMOLYAK = {1: 0.062255257529767, 17: 0.064176316082952, 145: 0.064206407272061}


def rows():
    model = mlframe.build("cookies").model
    yield "One solve", model.evaluate(4, [POINT])[0, 0], 0.05725576523730292, 1
    table = example("cookies", target_level=4, workers=1) | {"model": model}
    for size, published in SMOLYAK.items():
        keys = {"sampler": "smolyak", "samples": [size], "multilevel": False, "tolerance": None}
        yield f"Smolyak, {size} points", mlframe.estimate(table | keys).mean, published, size
    result = mlframe.estimate(table | {"tolerance": 1e-6})
    yield (
        "Multilevel to 1e-6, against 15,713 points",
        result.mean,
        0.064202367186117,
        result.work / model.cost(4),
    )


if __name__ == "__main__":
    cells = (
        (name, f"{ours:.12f}", f"{abs(ours - theirs):.0e}", f"{work:,.0f}")
        for name, ours, theirs, work in rows()
    )
    print_table(
        ("Cookies", "mlframe", "Off the published value by", "Work, in finest solves"), cells
    )
