"""Reading a data frame or a matrix from R's .rds and .rda files."""

from pathlib import Path

import pandas as pd

from spilltest.columns.labels import spelling
from spilltest.columns.tables import (
    IS_MATRIX,
    LABELS,
    LABELS_OF_CODES,
    VALUE_LABELS,
    VariableLabels,
    told_apart,
)
from spilltest.errors import FileError, listing, suggestion
from spilltest.readers.r_columns import columns_of, names_along, plain_values, split_matrix
from spilltest.readers.r_objects import RObject, read_object

R_ENDINGS = (".rds", ".rda", ".rdata")
ROW_NAMES = "row_names"


def _is_matrix(found: RObject) -> bool:
    return found.kind in ("REAL", "INT", "LGL", "STR") and len(found.attribute_values("dim")) == 2


def _choose(objects: dict[str, RObject], name: str | None) -> RObject:
    """A matrix is taken only if it is asked for, or if there is no data frame."""
    frames = {key: one for key, one in objects.items() if "data.frame" in one.classes}
    matrices = {key: one for key, one in objects.items() if _is_matrix(one)}
    tables = frames | matrices
    if not tables:
        classes = [one.classes[0] for one in objects.values() if one.classes]
        others = f", only objects of the class {listing(dict.fromkeys(classes))}" if classes else ""
        raise FileError(
            f"it holds no data frame or matrix{others}. In R, convert it with as.data.frame() or "
            "as.matrix(), or write spdep's neighbours with write.nb.gal()."
        )
    if name is not None and name not in tables:
        raise FileError(f"it has no data frame {name!r}. {suggestion(name, tables)}")
    if name is None and len(frames or matrices) > 1:
        what = f"the data frames {listing(frames)}" if frames else f"the matrices {listing(tables)}"
        raise FileError(f"it holds {what}. Choose one with the sheet option.")
    return tables[name or next(iter(tables))]


def _from_frame(frame: RObject) -> pd.DataFrame:
    columns = list(columns_of(frame))
    row_names = frame.attribute("row.names")
    # R stores the plain numbers 1 to n as NA and the count.
    labels = [] if row_names is None else row_names.values()
    if row_names and None not in labels and labels != list(range(1, len(labels) + 1)):
        columns.append((ROW_NAMES, plain_values(row_names), row_names))

    values, variable_labels, value_labels = {}, VariableLabels(), VariableLabels()
    of_codes = VariableLabels()
    names = told_apart([name for name, _, _ in columns])
    for name, (_, column, vector) in zip(names, columns, strict=True):
        values[name] = column
        for label in filter(None, vector.attribute_values("label")[:1]):
            variable_labels[name] = str(label)
        if codes := vector.attribute("labels"):
            value_labels[name] = name
            spelled = [str(spelling(code)) for code in plain_values(codes)]
            of_codes[name] = dict(zip(spelled, codes.attribute_values("names"), strict=False))
    table = pd.DataFrame(values)
    table.attrs = {LABELS: variable_labels, VALUE_LABELS: value_labels, LABELS_OF_CODES: of_codes}
    return table


def _from_matrix(matrix: RObject) -> pd.DataFrame:
    """A square matrix keeps its labels on both axes, so that it can serve as W."""
    table = pd.concat(split_matrix(matrix, plain_values(matrix)), axis=1)
    rows, columns = names_along(matrix, 0), names_along(matrix, 1)
    if table.shape[0] == table.shape[1] and matrix.kind != "STR":
        table.attrs[IS_MATRIX] = True
        if rows or columns:
            return table.set_axis(rows or columns).set_axis(told_apart(columns or rows), axis=1)
        return table
    table.columns = told_apart(columns) or [f"V{number + 1}" for number in table]
    return table.assign(**{ROW_NAMES: rows}) if rows else table


def read_r(path: Path, name: str | None, encoding: str | None) -> pd.DataFrame:
    """`name` chooses among several tables in a workspace."""
    found = read_object(path, encoding)
    objects = dict(found.pairs()) if found.kind == "LIST" else {name or path.stem: found}
    chosen = _choose(objects, name)
    return _from_frame(chosen) if "data.frame" in chosen.classes else _from_matrix(chosen)
