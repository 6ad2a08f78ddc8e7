"""The public names, all reached as `spilltest.<name>`."""

from spilltest.absorption import Absorbed, absorb
from spilltest.balance import balance_test
from spilltest.engine.model.lottery import Shuffle
from spilltest.engine.series.basis import polynomial_basis
from spilltest.engine.series.degrees import degree_rule
from spilltest.errors import (
    ColumnError,
    DataError,
    FileError,
    FormulaError,
    OptionError,
    PeersError,
    SpilltestError,
    SpilltestWarning,
    TooLargeError,
)
from spilltest.example import synthetic_pupils
from spilltest.peers.link_model import LinkModel
from spilltest.peers.peers import Peers
from spilltest.prepared import Prepared, prepare
from spilltest.procedure import s_test
from spilltest.readers.read import read_table
from spilltest.results.balance import AttributeBalance, Balance
from spilltest.results.escaping import escape_latex
from spilltest.results.parts import Channel, Curve, Effect, Network, Profile, Rung, Verdicts
from spilltest.results.result import Result, load_result, load_results
from spilltest.results.summary_table import Table, holm, table
from spilltest.support.files import atomic_path

__all__ = [
    "Absorbed",
    "AttributeBalance",
    "Balance",
    "Channel",
    "ColumnError",
    "Curve",
    "DataError",
    "Effect",
    "FileError",
    "FormulaError",
    "LinkModel",
    "Network",
    "OptionError",
    "Peers",
    "PeersError",
    "Prepared",
    "Profile",
    "Result",
    "Rung",
    "Shuffle",
    "SpilltestError",
    "SpilltestWarning",
    "Table",
    "TooLargeError",
    "Verdicts",
    "absorb",
    "atomic_path",
    "balance_test",
    "degree_rule",
    "escape_latex",
    "holm",
    "load_result",
    "load_results",
    "polynomial_basis",
    "prepare",
    "read_table",
    "s_test",
    "synthetic_pupils",
    "table",
]
