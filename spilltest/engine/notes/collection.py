"""All the notes of a result, in the order in which they are shown."""

from spilltest.engine.inference.problem import Problem
from spilltest.engine.model.setting import Setting
from spilltest.engine.notes import cautions, false_alarms
from spilltest.results.parts import Verdicts


def notes_on_setting(setting: Setting) -> list[str]:
    return [
        *setting.sample.notes,
        *setting.sample.clustering.notes,
        *setting.notes,
        *cautions.link_notes(setting),
        *cautions.cluster_notes(setting),
    ]


def notes_on_test(problem: Problem, verdicts: Verdicts) -> list[str]:
    if problem.options.traits.by_design:
        on_test = [
            *problem.fit.notes,
            *cautions.span_notes(problem),
            *cautions.level_notes(problem, verdicts),
        ]
        return [*notes_on_setting(problem), *on_test]
    fit, sample, guarded = problem.fit, problem.sample, bool(problem.guards)
    notes = [
        *notes_on_setting(problem),
        *fit.notes,
        *cautions.parameter_notes(problem),
        *cautions.bootstrap_notes(problem, verdicts),
        *cautions.span_notes(problem),
        # Guards take directions as a matter of course, and the table shows what is left.
        *([] if guarded else cautions.rank_notes(verdicts)),
        *cautions.level_notes(problem, verdicts),
    ]
    if verdicts.reject:
        regressors = [wx for wx in problem.exposures.regressors if wx.variable in fit.coefficients]
        notes += false_alarms.correlated_residuals(problem.networks, fit, sample)
        notes += false_alarms.own_curvature([*problem.attributes, *regressors], fit, sample)
    return notes
