"""The notes of a result: which checks each method needs, and the order in which they are shown."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from spilltest.diagnostics import cautions, false_alarms
from spilltest.model.problem import Problem
from spilltest.results.parts import Verdicts

ProblemCheck = Callable[[Problem], list[str]]
VerdictCheck = Callable[[Problem, Verdicts], list[str]]


@dataclass(frozen=True)
class Checks:
    """The checks that one method needs.

    Attributes:
        of_clusters: Those of the clusters, which `spilltest check` makes too.
        of_verdict: Those of any finished test.
        of_rejection: Those that look for what could have passed for a spillover.
    """

    of_clusters: tuple[ProblemCheck, ...]
    of_verdict: tuple[VerdictCheck, ...]
    of_rejection: tuple[ProblemCheck, ...] = ()

    def notes_on_clusters(self, problem: Problem, may_reject: bool = True) -> list[str]:
        notes = cautions.on_links(problem)
        for check in self.of_clusters:
            notes += check(problem)
        return notes + cautions.on_named_clusters(problem, may_reject)

    def notes_on_test(self, problem: Problem, verdicts: Verdicts) -> list[str]:
        notes = [*problem.sample.notes, *problem.sample.clustering.notes, *problem.notes]
        notes += self.notes_on_clusters(problem, bool(verdicts.reject))
        notes += problem.fit.notes
        notes += problem.channels.notes
        for check in self.of_verdict:
            notes += check(problem, verdicts)
        for look_for_false_alarm in self.of_rejection if verdicts.reject else ():
            notes += look_for_false_alarm(problem)
        return notes


_OF_CLUSTERS = (cautions.on_crossing_links, cautions.on_clusters)
_OF_MODEL = (
    cautions.on_parameters,
    cautions.on_flipping,
    cautions.on_identical_channels,
    cautions.on_lost_restrictions,
)
_FALSE_ALARMS = (false_alarms.on_correlated_residuals, false_alarms.on_own_nonlinearity)

FOR_BOOTSTRAP = Checks(_OF_CLUSTERS, (*_OF_MODEL, cautions.on_monte_carlo_error), _FALSE_ALARMS)
FOR_ROBUST = replace(
    FOR_BOOTSTRAP,
    of_clusters=(*_OF_CLUSTERS, cautions.on_ambiguous_mask),
    of_verdict=(*FOR_BOOTSTRAP.of_verdict, cautions.on_rare_events),
    of_rejection=(*_FALSE_ALARMS, false_alarms.on_shared_regressors),
)
FOR_PAPER = Checks(_OF_CLUSTERS, (*_OF_MODEL, cautions.on_normal_approximation), _FALSE_ALARMS)
# Links between clusters, and correlated residuals along them, are what this test looks at.
FOR_OBSERVED_OUTCOMES = Checks(
    of_clusters=(cautions.on_clusters,),
    of_verdict=(*_OF_MODEL, cautions.on_observed_outcomes, cautions.on_monte_carlo_error),
    of_rejection=(false_alarms.on_own_nonlinearity,),
)
# When the level follows from a random assignment, a poor model or poor clusters cost only power.
FOR_RANDOMIZATION = Checks(
    of_clusters=(cautions.on_crossing_links,),
    of_verdict=(cautions.on_identical_channels, cautions.on_monte_carlo_error),
)
