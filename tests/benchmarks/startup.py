"""A whole run from the shell, against importing the two libraries that a script would use."""

import subprocess
import sys
from functools import partial

from benchmarks.timing import print_table, seconds


def python(*arguments):
    return seconds(
        partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True), 5
    )[0]


if __name__ == "__main__":
    imports, run = (
        python("-c", "import chaospy, skfem"),
        python("-m", "mlframe", "run", "diffusion-1d"),
    )
    titles = "`import chaospy, skfem`, s", "`mlframe run diffusion-1d`, s", "Ratio"
    print_table(titles, [(f"{imports:.2f}", f"{run:.2f}", f"{run / imports:.2f}")])
