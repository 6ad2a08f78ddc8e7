"""All the notes of a result, in the order in which they are shown."""

from spilltest.diagnostics import cautions, false_alarms
from spilltest.model.problem import Problem
from spilltest.results.parts import Verdicts


def notes_on_test(problem: Problem, verdicts: Verdicts) -> list[str]:
    # When the level follows from a random assignment, a poor model costs only power.
    relies_on_model = not problem.request.method.is_design_based
    notes = [*problem.sample.notes, *problem.sample.clustering.notes, *problem.notes]
    notes += cautions.on_links(problem)
    notes += cautions.on_clusters(problem)
    notes += cautions.on_named_clusters(problem, bool(verdicts.reject))
    notes += problem.fit.notes
    notes += problem.channels.notes
    if relies_on_model:
        notes += cautions.on_parameters(problem)
        notes += cautions.on_flipping(problem, verdicts)
    notes += cautions.on_identical_channels(problem)
    notes += cautions.on_observed_outcomes(problem)
    if relies_on_model and not problem.guards:  # Guards take up restrictions as a matter of course.
        notes += cautions.on_lost_restrictions(verdicts)
    if problem.request.method.resamples:
        notes += cautions.on_monte_carlo_error(problem, verdicts)
    else:
        notes += cautions.on_normal_approximation(problem, verdicts)
    if relies_on_model and verdicts.reject:
        if not problem.request.observes_outcomes:
            notes += false_alarms.on_correlated_residuals(problem)
        notes += false_alarms.on_own_nonlinearity(problem)
    return notes
