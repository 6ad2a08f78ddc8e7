"""Runs one job of a rule: `python -m workflow module:function ARGUMENT ...`.

Each argument is converted to the type of its parameter; `Settings` travel as JSON.
"""

import gc
import inspect
import json
import sys
import warnings
from importlib import import_module
from typing import get_origin

import spilltest as st


def main(job: str, *texts: str) -> None:
    module, name = job.split(":")
    function = getattr(import_module(f"workflow.{module}"), name)
    types = [parameter.annotation for parameter in inspect.signature(function).parameters.values()]
    types += types[-1:] * (len(texts) - len(types))  # for *paths
    arguments = [
        json.loads(text) if get_origin(kind) is dict else kind(text)
        for kind, text in zip(types, texts, strict=False)
    ]
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    gc.freeze()  # The libraries just loaded need not be searched for garbage again and again.
    try:
        function(*arguments)
    except st.SpilltestError as error:
        sys.exit(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
