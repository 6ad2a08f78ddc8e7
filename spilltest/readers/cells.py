"""Turning columns of cells into numbers, dates or text, under one decimal mark for the whole file."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.errors import FileError, counted, listing, warn
from spilltest.frame.tables import LARGEST_EXACT
from spilltest.readers import numerals
from spilltest.readers.missing import SPREADSHEET_ERRORS, Missing

TEXT = "string[pyarrow]"
SHORT_OF_DIGITS = r"[0-9][.,][0-9]{1,5}E\+1[1-9]"
TRUTHS = {"true": 1.0, "false": 0.0}
ORDINARY = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?"


def _is_exact_number(cell: object) -> bool:
    return isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < LARGEST_EXACT)


def _marks(texts: pd.Series) -> frozenset[str]:
    marks = (mark for mark in ".," if texts.head(50).str.fullmatch(numerals.pattern(mark)).all())
    return frozenset(mark for mark in marks if texts.str.fullmatch(numerals.pattern(mark)).all())


@dataclass(frozen=True, eq=False)
class Cells:
    """A column's distinct texts, and under which decimal marks they are all numbers."""

    name: str
    codes: np.ndarray
    texts: pd.Series
    stored: pd.Series | None  # a worksheet's own numbers, NaN where the cell is text
    marks: frozenset[str]
    is_ordinary: bool  # nothing but digits, a minus and a point, which needs no further look

    @classmethod
    def of(cls, name: str, cells: pd.Series, missing: Missing) -> "Cells":
        stored = None
        if cells.dtype == object:
            numeric = cells.map(_is_exact_number).astype(bool)
            stored, cells = (
                cells.where(numeric).astype(np.float64),
                cells.mask(numeric, "").map(str),
            )
        codes, distinct = pd.factorize(cells)
        texts = pd.Series(distinct, dtype=TEXT)
        absent = texts.isin(["", *missing.texts, *SPREADSHEET_ERRORS]).to_numpy(dtype=bool)
        if absent.any():
            if len(
                errors := texts[absent & texts.isin([*{*SPREADSHEET_ERRORS} - {*missing.texts}])]
            ):
                count = counted(int(np.isin(codes, errors.index).sum()), "cell")
                warn(
                    f"In {name!r}, {count} with a spreadsheet's error ({listing(errors)}) counted as missing."
                )
            codes, texts = (
                np.where(absent, -1, np.cumsum(~absent) - 1)[codes],
                texts[~absent].reset_index(drop=True),
            )
        marks = _marks(texts)
        if not marks and _marks(numerals.regularised(texts.head(50))):
            # Brackets around all the values, as in (1) and (2), mark labels and not debts.
            regular = numerals.regularised(texts)
            if (marks := _marks(regular)) and (
                stored is not None or not texts.str.startswith("(").all()
            ):
                texts = regular
            else:
                marks = frozenset()
        return cls(
            name,
            codes,
            texts,
            stored,
            marks,
            "." in marks and bool(texts.str.fullmatch(ORDINARY).all()),
        )

    def first_marked(self) -> str | None:
        """A text whose value depends on the decimal mark."""
        return next(iter(self.texts[self.texts.str.contains("[.,]")]), None)

    def _are_labels(self, plain: pd.Series, values: np.ndarray) -> bool:
        """Whether reading these numerals as numbers would merge ids, or lose their padding."""
        if not self.is_ordinary:
            if len(short := self.texts[self.texts.str.fullmatch(SHORT_OF_DIGITS)]):
                warn(
                    f"{self.name!r} has values such as {short.iloc[0]!r}, cut by a spreadsheet. Ids may merge."
                )
            are_whole = self.texts.str.fullmatch(r"-?[0-9]+(\.0*)?").all()
            if are_whole and self.texts.str.fullmatch(r"0[0-9]+|-?[0-9]{16,}(\.0*)?").any():
                return True
        if np.any((values < 0) & (values != values.round())) or len(np.unique(values)) == len(
            values
        ):
            return False
        labels = plain.str.replace(r"\.0*$", "", regex=True)[
            plain.str.fullmatch(r"[0-9]+(\.[0-9]*)?")
        ].drop_duplicates()
        twins = labels[pd.Series(values)[labels.index].duplicated(keep=False)]
        if len(twins):
            pair = twins[values[twins.index] == values[twins.index[0]]]
            warn(
                f"{self.name!r} has both {listing(pair, most=2)}, so it was kept as text. It still serves as numbers."
            )
        return len(twins) > 0

    def typed(self, decimal: str, missing: Missing) -> pd.Series | None:
        """Numbers; or their plain spellings where numbers would merge labels; or None for other text."""
        if decimal not in self.marks:
            return None
        plain = (
            self.texts
            if self.is_ordinary and decimal == "."
            else numerals.plain(self.texts, decimal)
        )
        distinct = plain.astype("float64[pyarrow]").to_numpy(dtype=np.float64)
        values = pd.Series(np.append(distinct, np.nan)[self.codes])
        if self.stored is not None:
            values = values.where(self.codes >= 0, self.stored.to_numpy())
        values = missing.applied_to(values).astype(np.float64) if missing.numbers else values
        if self._are_labels(plain, distinct):
            labels = pd.Series(np.array([*plain, None], dtype=object)[self.codes])
            if self.stored is not None:
                labels = labels.fillna(values.map(lambda value: repr(value).removesuffix(".0")))
            return labels.astype(str).where(values.notna())
        array = values.to_numpy()
        return (
            values.astype(np.int64)
            if np.all(np.abs(array) < LARGEST_EXACT) and np.all(array == array.round())
            else values
        )


def _decimal_mark(columns: dict[str, Cells], usual: str | None) -> str:
    """The mark that the numbers prove, else the usual one where nothing speaks against it."""
    proofs = {
        next(iter(cells.marks)): name for name, cells in columns.items() if len(cells.marks) == 1
    }
    if len(proofs) == 2:
        shown = " but ".join(
            f"{name!r} has {columns[name].first_marked()!r}" for name in proofs.values()
        )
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


def _other_than_numbers(name: str, cells: pd.Series, missing: Missing) -> pd.Series:
    """Dates, true and false, or text."""
    absent = cells.isin(["", *missing.texts, *SPREADSHEET_ERRORS])
    if missing.numbers:
        absent |= missing.among_texts(cells, ())
    known = cells[~absent]
    if cells.dtype == object and all(isinstance(cell, datetime.date) for cell in known):
        return pd.to_datetime(cells.mask(absent))
    if all(own.astype(str).str.lower().isin(TRUTHS).all() for own in (known.head(5), known)):
        return cells.astype(str).str.lower().map(TRUTHS).astype(np.float64)
    if not missing.chosen and len(tokens := cells[absent & cells.isin(missing.texts)].unique()):
        warn(
            f"{listing(tokens)} in the text column {name!r} was read as missing; see the missing option."
        )
    return cells.astype(str).mask(absent)


def type_columns(
    table: pd.DataFrame, missing: Missing, decimal: str | None, usual: str | None
) -> pd.DataFrame:
    columns = {name: Cells.of(name, table[name], missing) for name in table}
    decimal = decimal or _decimal_mark(columns, usual)
    typed = {name: cells.typed(decimal, missing) for name, cells in columns.items()}
    return pd.DataFrame(
        {
            name: _other_than_numbers(name, table[name], missing) if own is None else own
            for name, own in typed.items()
        }
    )
