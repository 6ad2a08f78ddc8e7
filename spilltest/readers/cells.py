"""Giving columns of cells their types, under one decimal mark for the whole file."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.columns.tables import LARGEST_EXACT
from spilltest.errors import FileError, counted, listing, warn
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import MISSING
from spilltest.readers.missing import SPREADSHEET_ERRORS, MissingCodes
from spilltest.readers.numerals import as_python_numerals, numeral_pattern, with_usual_signs

# A look at this many cells rules out most types without a pass over the whole column.
PROBED_CELLS = 50
TRUTH_VALUES = {"true": 1.0, "false": 0.0}

ORDINARY_NUMERAL = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?"
WHOLE_NUMERAL = r"-?[0-9]+(\.0*)?"
UNSIGNED_NUMERAL = r"[0-9]+(\.[0-9]*)?"
PADDED_OR_LONG_ID = r"0[0-9]+|-?[0-9]{16,}(\.0*)?"
SHORTENED_BY_SPREADSHEET = r"[0-9][.,][0-9]{1,5}E\+1[1-9]"


def _is_exact_number(cell: object) -> bool:
    return isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < LARGEST_EXACT)


def _all_match(texts: pd.Series, pattern: str) -> bool:
    if not texts.head(PROBED_CELLS).str.fullmatch(pattern).all():
        return False
    return bool(texts.str.fullmatch(pattern).all())


def _possible_decimal_marks(texts: pd.Series) -> list[str]:
    return [mark for mark in ".," if _all_match(texts, numeral_pattern(mark))]


def _distinct_texts(name: str, cells: pd.Series, missing: MissingCodes) -> tuple[Ints, pd.Series]:
    """Return each cell's code, which is MISSING if it holds no value, and each code's text."""
    codes, distinct = pd.factorize(cells)
    texts = pd.Series(distinct, dtype="string[pyarrow]")
    is_absent = texts.isin(missing.absent_cells).to_numpy(dtype=bool)
    if not is_absent.any():
        return codes, texts

    errors = texts[texts.isin(SPREADSHEET_ERRORS) & ~texts.isin(missing.texts)]
    if len(errors):
        count = int(np.isin(codes, errors.index).sum())
        warn(
            f"In {name!r}, {counted(count, 'cell')} with a spreadsheet's error "
            f"({listing(errors)}) counted as missing."
        )
    new_codes = np.where(is_absent, MISSING, np.cumsum(~is_absent) - 1)
    return new_codes[codes], texts[~is_absent].reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Cells:
    """One column of a text file or a worksheet, before it has a type.

    Attributes:
        name: The column's name.
        codes: (rows,), each cell's position in `texts`, or MISSING.
        texts: The distinct texts.
        stored_numbers: A worksheet's own numbers, with NaN where the cell holds text.
        decimal_marks: The marks under which all the texts are numbers.
        is_ordinary: Whether all the texts are plain numerals, which need no further checks.
    """

    name: str
    codes: Ints
    texts: pd.Series
    stored_numbers: pd.Series | None
    decimal_marks: list[str]
    is_ordinary: bool

    @classmethod
    def of(cls, name: str, cells: pd.Series, missing: MissingCodes) -> "Cells":
        stored_numbers = None
        if cells.dtype == object:
            is_number = cells.map(_is_exact_number).astype(bool)
            stored_numbers = cells.where(is_number).astype(np.float64)
            cells = cells.mask(is_number, "").map(str)
        codes, texts = _distinct_texts(name, cells, missing)

        marks = _possible_decimal_marks(texts)
        if not marks and _possible_decimal_marks(with_usual_signs(texts.head(PROBED_CELLS))):
            # Brackets around every value, as in (1) and (2), mark labels and not debts.
            are_labels = stored_numbers is None and texts.str.startswith("(").all()
            rewritten = with_usual_signs(texts)
            if not are_labels and _possible_decimal_marks(rewritten):
                texts = rewritten
                marks = _possible_decimal_marks(texts)
        is_ordinary = "." in marks and _all_match(texts, ORDINARY_NUMERAL)
        return cls(name, codes, texts, stored_numbers, marks, is_ordinary)

    def first_with_mark(self) -> str | None:
        """Return a text whose value depends on the decimal mark, if there is one."""
        marked = self.texts[self.texts.str.contains("[.,]")]
        return marked.iloc[0] if len(marked) else None

    def _has_padded_or_long_ids(self) -> bool:
        if self.is_ordinary:
            return False
        shortened = self.texts[self.texts.str.fullmatch(SHORTENED_BY_SPREADSHEET)]
        if len(shortened):
            warn(
                f"{self.name!r} has values such as {shortened.iloc[0]!r}, cut by a spreadsheet. "
                "Ids may merge."
            )
        are_whole = _all_match(self.texts, WHOLE_NUMERAL)
        return are_whole and bool(self.texts.str.fullmatch(PADDED_OR_LONG_ID).any())

    def _has_labels_of_equal_value(self, numerals: pd.Series, values: Floats) -> bool:
        """Look for labels such as 1.1 and 1.10, which would merge if they became numbers."""
        has_negative_fractions = np.any((values < 0) & (values != values.round()))
        if has_negative_fractions or len(np.unique(values)) == len(values):
            return False
        labels = numerals[numerals.str.fullmatch(UNSIGNED_NUMERAL)]
        labels = labels.str.replace(r"\.0*$", "", regex=True).drop_duplicates()
        label_values = pd.Series(values)[labels.index]
        repeated_values = label_values[label_values.duplicated(keep=False)]
        if repeated_values.empty:
            return False
        example = labels[label_values == repeated_values.iloc[0]]
        warn(
            f"{self.name!r} has both {listing(example, most=2)}, so it was kept as text. "
            "It still serves as numbers."
        )
        return True

    def _as_labels(self, numerals: pd.Series, values: pd.Series) -> pd.Series:
        labels = pd.Series(np.array([*numerals, None], dtype=object)[self.codes])
        if self.stored_numbers is not None:
            labels = labels.fillna(values.map(lambda value: repr(value).removesuffix(".0")))
        return labels.astype(str).where(values.notna())

    def as_numbers(self, decimal: str, missing: MissingCodes) -> pd.Series:
        """Return the numbers, or their plain spellings if numbers would lose or merge ids."""
        if self.is_ordinary and decimal == ".":
            numerals = self.texts
        else:
            numerals = as_python_numerals(self.texts, decimal)
        distinct = numerals.astype("float64[pyarrow]").to_numpy(dtype=np.float64)
        values = pd.Series(np.append(distinct, np.nan)[self.codes])
        if self.stored_numbers is not None:
            values = values.where(self.codes != MISSING, self.stored_numbers.to_numpy())
        if missing.numbers:
            values = missing.blank_out(values).astype(np.float64)

        if self._has_padded_or_long_ids() or self._has_labels_of_equal_value(numerals, distinct):
            return self._as_labels(numerals, values)
        array = values.to_numpy()
        are_whole = np.all(np.abs(array) < LARGEST_EXACT) and np.all(array == array.round())
        return values.astype(np.int64) if are_whole else values


def _decimal_mark(columns: list[Cells], usual: str | None) -> str:
    """Return the mark that the numbers prove, or the usual one if nothing speaks against it."""
    proofs = {cells.decimal_marks[0]: cells for cells in columns if len(cells.decimal_marks) == 1}
    if len(proofs) == 2:
        examples = [f"{cells.name!r} has {cells.first_with_mark()!r}" for cells in proofs.values()]
        raise FileError(
            f"it mixes decimal points and commas: {' but '.join(examples)}. Set the decimal option."
        )
    if proofs:
        return next(iter(proofs))

    for cells in columns:
        text = cells.first_with_mark() if cells.decimal_marks else None
        if text is not None and (usual is None or usual not in text):
            raise FileError(
                f"{text!r} in {cells.name!r} is ambiguous: the mark may separate decimals or "
                "thousands. Set the decimal option to '.' or ','."
            )
    return usual or "."


def _are_truth_values(cells: pd.Series) -> bool:
    return bool(cells.astype(str).str.lower().isin(TRUTH_VALUES).all())


def _warn_of_appended_text(name: str, cells: pd.Series) -> None:
    """Look for a label that has a remark after it, on a second line of its cell or after a tab."""
    texts = pd.Series(cells.astype(str).unique())
    with_break = texts[texts.str.contains(r"\S *[\t\r\n]+\s*\S")]
    beginnings = with_break.str.split(r"[\t\r\n]", regex=True).str[0].str.strip()
    is_label = beginnings.isin(texts)
    if is_label.any():
        pair = [beginnings[is_label].iloc[0], with_break[is_label].iloc[0]]
        warn(f"{name!r} has {listing(pair)} as separate values. If they are one, spell them alike.")


def _as_dates_or_text(name: str, cells: pd.Series, missing: MissingCodes) -> pd.Series:
    is_absent = cells.isin(missing.absent_cells) | missing.matches_by_value(cells)
    present = cells[~is_absent]
    if cells.dtype == object and all(isinstance(cell, datetime.date) for cell in present):
        return pd.to_datetime(cells.mask(is_absent))
    if _are_truth_values(present.head(PROBED_CELLS)) and _are_truth_values(present):
        return cells.astype(str).str.lower().map(TRUTH_VALUES).astype(np.float64)

    _warn_of_appended_text(name, present)
    tokens = cells[cells.isin(missing.texts)].unique()
    if len(tokens) and not missing.are_from_user:
        warn(
            f"{listing(tokens)} in the text column {name!r} was read as missing; "
            "see the missing option."
        )
    return cells.astype(str).mask(is_absent)


def with_column_types(
    table: pd.DataFrame, missing: MissingCodes, decimal: str | None, usual_decimal: str | None
) -> pd.DataFrame:
    """Turn each column of cells into numbers, dates or text.

    Args:
        table: The cells.
        missing: The codes for a missing value.
        decimal: The decimal mark that the user gave, if any.
        usual_decimal: The mark that is usual in this kind of file, if any.
    """
    columns = [Cells.of(name, table[name], missing) for name in table]
    decimal = decimal or _decimal_mark(columns, usual_decimal)
    typed = {}
    for cells in columns:
        if decimal in cells.decimal_marks:
            typed[cells.name] = cells.as_numbers(decimal, missing)
        else:
            typed[cells.name] = _as_dates_or_text(cells.name, table[cells.name], missing)
    return pd.DataFrame(typed)
