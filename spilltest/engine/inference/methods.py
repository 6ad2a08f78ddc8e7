"""Each method behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass

from spilltest.engine.inference.calibrated import calibrated_test
from spilltest.engine.inference.paper import paper_test
from spilltest.engine.inference.problem import Problem
from spilltest.engine.inference.robust import robust_test
from spilltest.engine.inference.verdicts import Verdicts
from spilltest.engine.model.guards import Guard, all_guards


def _no_guards(problem: Problem) -> list[Guard]:
    return []


def _all_guards(problem: Problem) -> list[Guard]:
    return all_guards(problem, problem.fit, problem.tested) if problem.options.guards else []


@dataclass(frozen=True)
class Method:
    test: Callable[[Problem], Verdicts]
    guards: Callable[[Problem], list[Guard]] = _no_guards


METHODS = {
    "robust": Method(robust_test, _all_guards),
    "calibrated": Method(calibrated_test),
    "paper": Method(paper_test),
}
