"""The public names, all reached as `spilltest.<name>`."""

from spilltest.absorption import Absorbed, absorb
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
from spilltest.peers.link_model import LinkModel
from spilltest.peers.peers import Peers
from spilltest.procedure import s_test
from spilltest.readers.read import read_table
from spilltest.results.escaping import escape_latex
from spilltest.results.parts import Channel, Network, Profile, Rung
from spilltest.results.result import Result, load_result
from spilltest.support.files import atomic_path

__all__ = [
    "Absorbed",
    "Channel",
    "ColumnError",
    "DataError",
    "FileError",
    "FormulaError",
    "LinkModel",
    "Network",
    "OptionError",
    "Peers",
    "PeersError",
    "Profile",
    "Result",
    "Rung",
    "SpilltestError",
    "SpilltestWarning",
    "TooLargeError",
    "absorb",
    "atomic_path",
    "degree_rule",
    "escape_latex",
    "load_result",
    "polynomial_basis",
    "read_table",
    "s_test",
]
