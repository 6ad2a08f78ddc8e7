"""Each method behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass

from spilltest.engine.inference.calibrated import calibrated_test
from spilltest.engine.inference.estimates import Estimates, estimate_effects
from spilltest.engine.inference.paper import paper_test
from spilltest.engine.inference.problem import Problem, pose
from spilltest.engine.inference.robust import robust_test
from spilltest.engine.inference.shuffle import shuffle_test
from spilltest.engine.model.guards import Guard, all_guards, own_value_guards
from spilltest.engine.model.null_fit import NullFit, fit_null
from spilltest.engine.model.setting import Setting
from spilltest.results.parts import Verdicts


def _no_guards(problem: Problem) -> list[Guard]:
    return []


def _no_estimates(problem: Problem) -> Estimates:
    return Estimates()


def _all_guards(problem: Problem) -> list[Guard]:
    return all_guards(problem, problem.fit, problem.tested) if problem.options.guards else []


def _own_value_guards(problem: Problem) -> list[Guard]:
    """The others depend on the assignment."""
    return own_value_guards(problem) if problem.options.guards else []


@dataclass(frozen=True)
class Method:
    test: Callable[[Problem], Verdicts]
    guards: Callable[[Problem], list[Guard]] = _no_guards
    estimate: Callable[[Problem], Estimates] = _no_estimates


METHODS = {
    "robust": Method(robust_test, _all_guards, estimate_effects),
    "shuffle": Method(shuffle_test, _own_value_guards, estimate_effects),
    "calibrated": Method(calibrated_test),
    "paper": Method(paper_test),
}


def infer(setting: Setting) -> tuple[NullFit, Problem, Verdicts]:
    """The user's own regression, the problem with its guards, and the verdicts."""
    method = METHODS[setting.options.inference]
    fit = fit_null(setting.model, setting.sample)
    problem = pose(setting, fit)
    problem = problem.guarded_by(method.guards(problem))
    return fit, problem, method.test(problem)
