"""The objects in an R file, as the package rdata parses them.

Rdata's own conversion is not used. It converts every object of a workspace, models and functions
too, and loses the meaning of the classes that it does not know.
"""

import codecs
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from spilltest.columns.tables import LARGEST_EXACT
from spilltest.errors import FileError, first_line
from spilltest.readers.encodings import FALLBACK_ENCODING, encoding_of_cells

# R marks the encoding of a text with one of these bits. What it calls Latin-1 is Windows-1252.
MARKED_ENCODINGS = {1 << 3: "utf-8", 1 << 2: FALLBACK_ENCODING}
# R's as.character() gives a fraction this many digits.
DIGITS_AS_TEXT = 15
ZSTD_MARK = b"\x28\xb5\x2f\xfd"


@dataclass(frozen=True)
class RObject:
    """One object.

    Attributes:
        parsed: Rdata's form of it.
        file_name: The name of its file, for warnings.
        encoding: That of the texts without a mark, if it is known.
    """

    parsed: Any
    file_name: str
    encoding: str | None

    def _part(self, parsed: Any) -> "RObject":
        while parsed.info.type.name == "REF":
            parsed = parsed.referenced_object
        return replace(self, parsed=parsed)

    @property
    def kind(self) -> str:
        """R's type, such as "REAL", "INT", "LGL", "STR" or "VEC" for a list."""
        return str(self.parsed.info.type.name)

    def pairs(self) -> Iterator[tuple[str, "RObject"]]:
        """Yield the names and values of a pairlist, as a workspace and attributes are."""
        rest = self
        while rest.kind == "LIST":
            symbol = self._part(rest.parsed.tag).parsed
            [name] = self._decoded([symbol.value])
            yield str(name), self._part(rest.parsed.value[0])
            rest = self._part(rest.parsed.value[1])

    def attribute(self, name: str) -> "RObject | None":
        if self.parsed.attributes is None:
            return None
        return dict(self._part(self.parsed.attributes).pairs()).get(name)

    def attribute_values(self, name: str) -> list[Any]:
        found = self.attribute(name)
        return [] if found is None else found.values()

    @property
    def classes(self) -> list[str]:
        return self.attribute_values("class")

    def elements(self) -> list["RObject"]:
        return [self._part(element) for element in self.parsed.value]

    def _decoded(self, texts: list[Any]) -> list[str | None]:
        def marked(text: Any) -> str | None:
            return next(
                (name for bit, name in MARKED_ENCODINGS.items() if text.info.gp & bit), None
            )

        special = [text for text in texts if text.value and not text.value.isascii()]
        unmarked = {text.value for text in special if not marked(text)}
        usual = encoding_of_cells(unmarked, self.file_name, self.encoding)
        return [
            None if text.value is None else text.value.decode(marked(text) or usual, "replace")
            for text in texts
        ]

    def values(self) -> list[Any]:
        """Return the texts or numbers of a vector, with None for NA."""
        if self.kind == "STR":
            return self._decoded(self.parsed.value)
        return self.parsed.value.tolist() if self.kind in ("REAL", "INT", "LGL") else []

    def numbers(self) -> np.ma.MaskedArray:
        return np.ma.asarray(self.parsed.value)


def _number_as_text(number: float | None) -> bytes | None:
    if number is None or number != number:
        return None
    if abs(number) <= LARGEST_EXACT and number == int(number):
        return str(int(number)).encode()
    return f"{number:.{DIGITS_AS_TEXT}g}".encode()


def _parse(path: Path) -> Any:
    try:
        from rdata import parser
    except ImportError as error:
        raise FileError("R's files are read with rdata. Install it: pip install rdata") from error

    def numbers_as_texts(state: Any) -> tuple[Any, list[Any]]:
        """R stores the result of as.character() as the numbers, which rdata would spell wrongly."""
        numbers = state.value[0].value.tolist()
        info = replace(state.info, object=False, attributes=False, tag=False, gp=0)
        of_text = replace(info, type=parser.RObjectType.CHAR)
        texts = [parser.RObject(of_text, _number_as_text(one), None) for one in numbers]
        return replace(info, type=parser.RObjectType.STR), texts

    def sequence(state: Any) -> tuple[Any, np.ndarray]:
        """R stores a:b as its length, start and step. Rdata would cut a falling one short."""
        length, start, step = (int(number) for number in state.value)
        info, _ = parser.DEFAULT_ALTREP_MAP[b"compact_intseq"](replace(state, value=[1, 0, 1]))
        return info, (start + step * np.arange(length)).astype(np.int32)

    with path.open("rb") as file:
        if file.read(len(ZSTD_MARK)) == ZSTD_MARK:
            raise FileError('it is compressed with zstd. In R, save it with compress = "gzip".')
    ours = {b"deferred_string": numbers_as_texts, b"compact_intseq": sequence}
    constructors = {**parser.DEFAULT_ALTREP_MAP, **ours}
    try:
        return parser.parse_file(path, altrep_constructor_dict=constructors)
    except (NotImplementedError, KeyError, RecursionError, ValueError) as error:
        is_unknown_object = "RObjectType" in str(error) or not isinstance(error, ValueError)
        if "Unknown file" in str(error) or not is_unknown_object:
            raise
        raise FileError(
            "it holds a kind of R object that cannot be read here, as fitted models and plots "
            f"can ({first_line(error)}). In R, save the data frame alone, with only its plain "
            "columns: saveRDS(df[columns], file)."
        ) from error


def read_object(path: Path, encoding: str | None) -> RObject:
    """Return the one object of an .rds file, or the pairlist of a workspace."""
    parsed = _parse(path)
    with suppress(LookupError, TypeError):
        # An R that runs under UTF-8 or ASCII keeps the bytes of any other encoding as they came.
        native = codecs.lookup(parsed.extra.encoding).name
        encoding = encoding or (None if native in ("utf-8", "ascii") else native)
    return RObject(parsed.object, path.name, encoding)
