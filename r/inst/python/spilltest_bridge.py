"""The Python end of the R package. It takes plain values from R, and returns plain values.

Tables come as .rds files, which the library reads with their missing values and classes. Nothing
that R keeps points into Python, so a result can be saved.
"""

import json
import warnings
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import spilltest as st

LOADERS = {
    "result": st.load_result,
    "impacts": st.load_impacts,
    "multiplier": st.load_multiplier,
    "balance": st.load_balance,
    "plan": st.load_plan,
}
DOTS_PER_INCH = 130


def _weight_matrix(
    rows: list[int], columns: list[int], weights: list[float], size: int
) -> sparse.coo_array:
    places = (np.array(rows, dtype=int) - 1, np.array(columns, dtype=int) - 1)
    return sparse.coo_array((np.array(weights, dtype=float), places), shape=(size, size))


def _assignment(draw: Callable[[int], Any]) -> Callable[[np.random.Generator, Any], pd.Series]:
    """R's generator gets its seed from ours, so that `seed` decides the whole plan."""
    return lambda rng, table: pd.Series(draw(int(rng.integers(2**31 - 1))), index=table.index)


def _shape(function: Callable[[Any], Any]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda u: np.asarray(function(np.array(u)), dtype=float).reshape(np.shape(u))


def _saturation(shares: list[float], probabilities: list[float] | None = None, **rest: Any) -> Any:
    if probabilities is None:
        return st.saturation(shares=shares, **rest)
    return st.saturation(shares=dict(zip(shares, probabilities, strict=True)), **rest)


def _saved(kind: str, path: str) -> Any:
    return LOADERS[kind](path)


BUILDERS: dict[str, Callable[..., Any]] = {
    "table": st.read_table,
    "matrix": _weight_matrix,
    "mask": lambda values: np.array(values, dtype=bool),
    "shuffle": st.Shuffle,
    "saturation": _saturation,
    "assignment": _assignment,
    "shape": _shape,
    "saved": _saved,
}


def _from_r(value: Any, data: pd.DataFrame | None) -> Any:
    """Build the objects that R describes as a list with the entry ".build"."""
    if isinstance(value, float) and value.is_integer():  # R's whole numbers are doubles.
        return int(value)
    if isinstance(value, list):
        return [_from_r(item, data) for item in value]
    if not isinstance(value, Mapping):
        return value
    entries = {name: _from_r(item, data) for name, item in value.items()}
    builder = entries.pop(".build", None)
    if builder is None:
        return entries
    if builder in BUILDERS:
        return BUILDERS[builder](**entries)
    return getattr(st.Peers, builder)(data, **entries)


def _columns(frame: pd.DataFrame) -> dict[str, list[Any]]:
    """Reticulate does not convert pandas' texts, so each column goes as a list with None for NA."""
    return {
        str(name): values.astype(object).where(values.notna(), None).tolist()
        for name, values in frame.items()
    }


def _picture(found: Any, **options: Any) -> dict[str, Any]:
    """Return the compressed pixels, which R can draw without Python or any package."""
    from matplotlib import pyplot
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    if not hasattr(found, "plot"):
        return {"reason": "This kind of result has no picture."}
    try:
        figure = found.plot(**options)
    except st.SpilltestError as error:
        return {"reason": str(error)}
    figure.set_dpi(DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[:, :, :3]
    pyplot.close(figure)
    return {"size": list(pixels.shape[:2]), "pixels": bytearray(zlib.compress(pixels.tobytes(), 1))}


def _for_r(found: Any) -> dict[str, Any]:
    saved = found.to_json()
    entries = {
        "fields": json.loads(saved),
        "json": saved,
        "text": str(found),
        "details": found.details() if hasattr(found, "details") else str(found),
        "tidy": _columns(found.tidy()),
        "frame": _columns(found.to_frame()),
        "picture": _picture(found),
    }
    if isinstance(found, st.Result):
        entries["terms"] = _columns(found.tidy(terms=True))
    return entries


def _run(action: str, arguments: Mapping[str, Any]) -> Any:
    data = _from_r(arguments.get("data"), None)
    others = _from_r({name: one for name, one in arguments.items() if name != "data"}, data)
    if action == "plot":
        return _picture(others.pop("result"), **others)
    if action == "table":
        writing = others.pop("writing")
        table = st.table(**others)
        formats = {"text": str(table), "html": table.to_html(), "csv": table.to_csv()}
        return formats | {"latex": table.to_latex(**writing or {})}
    if action == "synthetic_pupils":
        return _columns(st.synthetic_pupils(**others))
    return _for_r(getattr(st, action)(data=data, **others))


def call(action: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the value or the error, and the warnings, for R to raise as its own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", st.SpilltestWarning)
        try:
            answer = {"value": _run(action, arguments or {})}
        except st.SpilltestError as error:
            answer = {"error": str(error)}
        except TypeError as error:
            if "unexpected keyword" not in str(error):
                raise
            answer = {"error": f"{error}."}
    ours = [str(one.message) for one in caught if issubclass(one.category, st.SpilltestWarning)]
    return answer | {"warnings": list(dict.fromkeys(ours))}
