"""Turning columns of text cells into numbers, under one decimal mark for the whole file."""

import string
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.errors import FileError, SpilltestWarning, listing

MISSING_TOKENS = (
    *("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "#NULL!", "."),
    *(f".{letter}" for letter in string.ascii_lowercase),
)
SPACES = " \u00a0\u202f'’"


def _pattern(decimal: str) -> str:
    groups = ("," if decimal == "." else ".") + SPACES
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)"
    return rf"[-+−]?(?:(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?|[iI]nf(?:inity)?)"


@dataclass(frozen=True, eq=False)
class Cells:
    """A column's distinct texts, and under which decimal marks they are all numbers."""

    codes: np.ndarray
    texts: pd.Series
    stored: pd.Series | None  # a worksheet's own numbers, NaN where the cell is text
    marks: frozenset[str]

    @classmethod
    def of(cls, cells: pd.Series, missing: list[str]) -> "Cells":
        present = ~cells.isin(["", *missing])
        stored = None
        if cells.dtype == object:
            numeric = cells.map(lambda cell: isinstance(cell, int | float))
            stored, present = cells.where(numeric).astype(np.float64), present & ~numeric
        codes, distinct = pd.factorize(cells.where(present))
        texts = pd.Series(distinct, dtype="string[pyarrow]")
        marks = {mark for mark in ".," if texts.head(50).str.fullmatch(_pattern(mark)).all()}
        marks = {mark for mark in marks if texts.str.fullmatch(_pattern(mark)).all()}
        # Padded or very long digits are ids, which a float would merge.
        if marks and texts.str.fullmatch(r"0\d+|\d{16,}").any() and texts.str.isdigit().all():
            marks = set()
        return cls(codes, texts, stored, frozenset(marks))

    def first_marked(self) -> str | None:
        """A text whose value depends on the decimal mark."""
        return next(iter(self.texts[self.texts.str.contains("[.,]")]), None)

    def numbers(self, decimal: str) -> np.ndarray:
        plain = self.texts.str.replace(f"[{',' if decimal == '.' else '.'}{SPACES}]", "", regex=True)
        plain = plain.str.replace(decimal, ".", regex=False).str.replace("−", "-", regex=False)
        values = np.append(plain.astype("float64[pyarrow]").to_numpy(dtype=np.float64), np.nan)[self.codes]
        if self.stored is not None:
            values = np.where(self.codes < 0, self.stored, values)
        whole = np.all(np.abs(values) < 2**53) and np.all(values == np.round(values))
        return values.astype(np.int64) if whole else values


def _decimal_mark(columns: dict[str, Cells], usual: str | None) -> str:
    """The mark that the numbers prove, else the usual one where nothing speaks against it."""
    proofs = {next(iter(cells.marks)): name for name, cells in columns.items() if len(cells.marks) == 1}
    if len(proofs) == 2:
        shown = " but ".join(f"{name!r} has {columns[name].first_marked()!r}" for name in proofs.values())
        raise FileError(f"it mixes decimal points and commas: {shown}. Set the decimal option.")
    if proofs:
        return next(iter(proofs))
    for name, cells in columns.items():
        text = cells.first_marked() if cells.marks else None
        if text is not None and (usual is None or usual not in text):
            raise FileError(
                f"{text!r} in {name!r} is ambiguous: the mark may separate decimals or thousands. "
                "Set the decimal option to '.' or ','."
            )
    return usual or "."


def type_columns(table: pd.DataFrame, missing: list[str], decimal: str | None, usual: str | None) -> pd.DataFrame:
    columns = {name: Cells.of(table[name], missing) for name in table}
    decimal = decimal or _decimal_mark(columns, usual)
    typed: dict[str, object] = {}
    for name, cells in columns.items():
        if decimal in cells.marks:
            typed[name] = cells.numbers(decimal)
            continue
        text = table[name].astype(str).mask(table[name].isin(["", *missing]))
        truth = text.str.lower().map({"true": 1.0, "false": 0.0})
        typed[name] = truth if truth.count() == text.count() else text
        if truth.count() != text.count() and (tokens := table[name][table[name].isin(missing)].unique()).size:
            message = f"{listing(tokens)} in the text column {name!r} was read as missing; see the missing option."
            warnings.warn(message, SpilltestWarning, stacklevel=3)
    return pd.DataFrame(typed)
