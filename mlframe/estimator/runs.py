"""The runs of one model, one for each goal and statistic. All share their solves."""

from collections.abc import Callable

from mlframe.config.options import split_kind
from mlframe.config.settings import Settings
from mlframe.multilevel.assessment import Outcome, outcome
from mlframe.multilevel.goals import goal_of
from mlframe.multilevel.goals.loop import Goal
from mlframe.multilevel.run import Run

MakeRun = Callable[[Settings, Run | None, bool], Run]
"""Makes a `Run` from the settings and from its arguments `earlier` and `is_rare`."""


class Runs:
    """Keeps a run for each goal and statistic. `run` and `goal` are the ones in use."""

    def __init__(self, make: MakeRun, settings: Settings) -> None:
        self._make = make
        self._by_question: dict[str, tuple[Run, Goal | None]] = {}
        self.run, self.goal = self._begun(settings, None, is_rare=False)

    def turn_to(self, settings: Settings) -> None:
        """Take up the run for the goal and the statistic of `settings`, or begin it."""
        found = self._by_question.get(question(settings))
        self.run, self.goal = found or self._begun(settings, self.run, is_rare=False)

    def turn_to_importance_sampling(self, settings: Settings) -> None:
        """Replace the run that counts an exceedance."""
        self.run, self.goal = self._begun(settings, self.run, is_rare=True)

    def outcome(self, settings: Settings) -> Outcome:
        """The answer of the present run."""
        return self.goal.outcome(settings) if self.goal else outcome(self.run, settings)

    def _begun(
        self, settings: Settings, earlier: Run | None, is_rare: bool
    ) -> tuple[Run, Goal | None]:
        run = self._make(settings, earlier, is_rare)
        run.evaluator.offer_again()
        self._by_question[question(settings)] = found = run, goal_of(run, settings)
        return found


def question(settings: Settings) -> str:
    """A key that identifies the goal and the statistic of `settings`."""
    kind, options = split_kind(settings.statistic, "statistic")
    return repr((settings.goal, kind, sorted(options.items())))
