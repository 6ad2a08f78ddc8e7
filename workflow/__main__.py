"""Runs the job of one rule: `python -m workflow module:function ARGUMENT ...`.

Each argument is converted to the type of its parameter. Settings are passed as JSON.
"""

import gc
import inspect
import json
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import get_origin

import spilltest as st

OBJECTS_BETWEEN_COLLECTIONS = 100_000


def _converted(function: Callable[..., object], texts: Sequence[str]) -> list[object]:
    parameters = list(inspect.signature(function).parameters.values())
    arguments = []
    for position, text in enumerate(texts):
        # The last parameter may be *paths, which takes all the remaining arguments.
        annotation = parameters[min(position, len(parameters) - 1)].annotation
        arguments.append(json.loads(text) if get_origin(annotation) is dict else annotation(text))
    return arguments


def _print_warning(message: object, *details: object, **more_details: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(job: str, *texts: str) -> None:
    # Most jobs are short, and would spend a tenth of their time searching libraries for garbage.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    module, name = job.split(":")
    function = getattr(import_module(f"workflow.{module}"), name)
    warnings.showwarning = _print_warning
    gc.freeze()  # The libraries just loaded need not be searched again.
    try:
        function(*_converted(function, texts))
    except st.SpilltestError as error:
        sys.exit(f"{type(error).__name__}: {error}")
    gc.freeze()  # Nor need anything be searched on the way out.


if __name__ == "__main__":
    main(*sys.argv[1:])
