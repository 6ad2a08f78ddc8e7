"""`Column`, which keeps with some values what they stand for, so that no name has to be parsed."""

from collections.abc import Mapping
from dataclasses import dataclass

from spilltest.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Column:
    """One regressor or attribute, on all the rows of the table.

    Attributes:
        name: What the result calls it, such as "race[B]".
        values: (rows,), with NaN where it is missing.
        variable: The attribute or the formula's term that it belongs to, such as "race".
        sources: The table's columns that it is computed from, in the order of their mention.
        level: Which of the variable's columns it is, if that is a category or a basis.
        uses_peers: Whether it is built with peers().
    """

    name: str
    values: Floats
    variable: str
    sources: tuple[str, ...]
    level: str | None = None
    uses_peers: bool = False

    @property
    def is_dummy_of_category(self) -> bool:
        """False for a basis, and for a category that is multiplied by something."""
        if self.level is None or len(self.sources) != 1:
            return False
        return self.variable in (self.sources[0], f"C({self.sources[0]})")

    @classmethod
    def plain(cls, name: str, values: Floats) -> "Column":
        """Describe a numeric column of the table itself."""
        return cls(name, values, name, (name,))


Columns = dict[str, Column]


def values_of(columns: Mapping[str, Column]) -> list[Floats]:
    return [column.values for column in columns.values()]
