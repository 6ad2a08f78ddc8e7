"""Finding the method that `method=`, `shuffle=` and `outcomes=` ask for, and preparing for it.

A method is declared as `METHOD` in a module of its own name, in one of the METHOD_FOLDERS. It can
be chosen once that name is in `choices.MethodName`.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import get_args

from spilltest.choices import MethodName, Outcomes
from spilltest.errors import OptionError, require_choice
from spilltest.model.method import Method
from spilltest.model.problem import Problem, build_problem
from spilltest.model.request import Request
from spilltest.outcomes.observed import OBSERVED_OUTCOMES
from spilltest.randomization.assignment import Shuffle, require_shuffle
from spilltest.randomization.shuffle import randomization_method

METHOD_FOLDERS = ("series", "bootstrap", "randomization")


@cache
def _declared_method(name: str) -> Method:
    modules = [f"spilltest.{folder}.{name}" for folder in METHOD_FOLDERS]
    [module] = filter(find_spec, modules)
    return import_module(module).METHOD


def find_method(name: str, shuffle: Shuffle | None, outcomes: str) -> Method:
    require_choice("method", name, get_args(MethodName))
    require_choice("outcomes", outcomes, get_args(Outcomes))
    if outcomes == "observed" and name != "robust":
        raise OptionError(
            f"outcomes='observed' goes with the robust method, and not with method={name!r}."
        )
    if shuffle is None:
        return OBSERVED_OUTCOMES if outcomes == "observed" else _declared_method(name)
    if name != "robust":
        raise OptionError(f"shuffle= goes with the robust method, and not with method={name!r}.")
    return randomization_method(require_shuffle(shuffle))


def problem_for(request: Request) -> Problem:
    prepare = request.method.prepare or build_problem
    return prepare(request)
