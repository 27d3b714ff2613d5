"""The count, time and shape of the solves made on each mesh."""

from collections import Counter, defaultdict

from mlframe.arrays import Array
from mlframe.errors import ModelError
from mlframe.execution.hierarchy import Hierarchy
from mlframe.execution.solving import Solved


class Ledger:
    """What was solved so far, by level. With `measured`, the cost of a solve is its seconds."""

    def __init__(self, hierarchy: Hierarchy, measured: bool) -> None:
        self.solves: Counter[int] = Counter()
        self.seconds: defaultdict[int, float] = defaultdict(float)
        self.widths: dict[int, int] = {}
        """The number of outputs on each level."""
        self.first_outputs: dict[int, Array] = {}
        """The outputs of the very first batch, keyed by its level."""
        self.error_bound_seconds: dict[int, float] = {}
        """By level, the seconds that this process took to compute the model's error bound. They
        include setting that level up."""
        self._pace: dict[int, float] = {}
        self._first: dict[int, tuple[int, float]] = {}
        self._hierarchy, self._measured = hierarchy, measured

    @property
    def work(self) -> float:
        """Σ solves × cost. It sums over a copy, since the progress thread calls it too."""
        return sum(count * self.cost(level) for level, count in list(self.solves.items()))

    @property
    def seconds_per_work(self) -> float:
        """The seconds per unit of work, from each level's latest batch, to leave out set-up."""
        return sum(self._pace[i] * count for i, count in self.solves.items()) / self.work

    def record(self, level: int, points: Array, solved: Solved) -> None:
        """Count a batch, or raise `ModelError` if its number of outputs is not as before."""
        width = solved.outputs.shape[1]
        before = (
            self.widths.get(level)
            if self._hierarchy.field
            else max(self.widths.values(), default=None)
        )
        if before not in (None, width):
            raise ModelError(level, points[0], f"it returned {width} outputs, but {before} before")
        names = self._hierarchy.output_names
        names[:] = names or solved.names
        if solved.names and list(solved.names) != names:
            cause = f"it returned the names {list(solved.names)}, but {names} before"
            raise ModelError(level, points[0], cause)
        self.widths[level] = width
        self.first_outputs = self.first_outputs or {level: solved.outputs}
        self.solves[level] += len(points)
        self.seconds[level] += solved.seconds
        self._pace[level] = solved.seconds / len(points)
        self._first.setdefault(level, (len(points), solved.seconds))

    def cost(self, level: int) -> float:
        """The work of one solve: the model's own figure, or else seconds.

        A mesh's first batch includes its set-up, so it counts only while there is no other.
        """
        if not self._measured:
            return self._hierarchy.cost(level)
        count, seconds = self._first.get(level, (0, 0.0))
        if self.solves[level] > count:
            count, seconds = self.solves[level] - count, self.seconds[level] - seconds
        return max(seconds / max(count, 1), 1e-9)

    def first_solve(self, level: int) -> float:
        """The seconds that the first solve on a new `level` will take, its set-up included.

        It goes by the last level's first batch. Level 0 tells nothing, since its first batch also
        loads or compiles the solver.
        """
        if level < 2 or level - 1 not in self._first:
            return 0.0
        count, seconds = self._first[level - 1]
        alone = seconds - (count - 1) * self._pace[level - 1]
        alone += self.error_bound_seconds.get(level - 1, 0.0)
        return alone * self._hierarchy.cost(level) / self._hierarchy.cost(level - 1)

    def set_up_seconds(self, level: int) -> float:
        """How much longer the first batch on `level` took than its solves would now; 0 if none."""
        count, seconds = self._first.get(level, (0, 0.0))
        return max(seconds - count * self._pace.get(level, 0.0), 0.0)

    def pace(self, level: int) -> float | None:
        """The seconds that the next solve will take, going by the nearest mesh tried so far."""
        if not self._pace:
            return None
        nearest = min(self._pace, key=lambda known: abs(known - level))
        growth = self._hierarchy.cost(level) / self._hierarchy.cost(nearest)
        return max(self._pace[nearest] * growth, 1e-9)
