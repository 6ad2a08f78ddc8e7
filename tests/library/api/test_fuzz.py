"""Mangled input ends in a result or a SpilltestError.

Set SPILLTEST_FUZZ to a larger count for a long run.
"""

import os
import random
import warnings
from contextlib import suppress

import pytest

import spilltest as st
from spilltest.formula.evaluation import selected_rows
from spilltest.formula.null_model import evaluate_formula
from tests.support import make_table

COUNT = int(os.environ.get("SPILLTEST_FUZZ", "150"))
FILES = [
    'id,name,x\n1,"a, b",1.5\n2,c,-2\n3,"d\ne",NA\n',
    "Title;;\n\nid;g;x\n;;kg\n1;01;1,5\n2;1;2.000,25\nTotal;;2001,75\n",
    "sep=\t\nA\tA\tB\na\tb\tc\n1\t2020-01-02\t#N/A\n2\t2020-01-03\t(3)\n",
]
FILE_PIECES = [
    *',;\t|"\n\r .-#()0159eE\0é−１',
    "\r\n",
    "NA",
    "Total",
    '""',
    "sep=",
    "```",
    "1e999",
    "9" * 20,
    "inf",
    "true",
]
FORMULAS = [
    "y ~ x * z + C(site) | year^site | price ~ cost",
    "y - z ~ I(x**2) + (x + z)**2 + `w`:kind",
    "y ~ x/z - 1 | site",
]
QUERIES = [
    "x > 0 & kind == 'a' | ~(z < 1)",
    "site in [1, 2] and not 0 < `w` <= 2",
    "kind.isin(['a']) or x.between(0, 1)",
]
CODE_PIECES = [
    *"~|+-*:/^()[]{}`'\"\\#&.,=<> 01\n",
    "**",
    "%in%",
    "x",
    "kind",
    "C(",
    "I(",
    "peers(",
    "np.",
    " and ",
    "é",
    "\0",
]


def mangled(seeds, pieces):
    rng = random.Random(COUNT)
    for _ in range(COUNT):
        text = rng.choice(seeds)
        for _ in range(rng.choice([1, 1, 2, 3, 8])):
            at = rng.randrange(len(text) + 1)
            text = (
                text[:at]
                + rng.choice([*pieces, "", "", "", text[at // 2 : at]])
                + text[at + rng.choice([0, 0, 1, 4]) :]
            )
        yield text


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@pytest.fixture
def small():
    return make_table(groups=4).assign(kind=["a", "b", None] * 4)


def test_delimited_text_and_its_layout(tmp_path):
    for text in mangled(FILES, FILE_PIECES):
        (tmp_path / "file.csv").write_bytes(text.encode())
        try:
            assert len(st.read_table(tmp_path / "file.csv")), text
        except st.FileError as error:
            assert "damaged" not in str(error), (
                text
            )  # That wording is the net under an unforeseen exception.


def test_formulas(small):
    for text in mangled(FORMULAS, CODE_PIECES):
        with suppress(st.SpilltestError):
            assert evaluate_formula(text, small).outcome.shape == (12,), text


def test_queries(small):
    for text in mangled(QUERIES, CODE_PIECES):
        with suppress(st.SpilltestError):
            assert selected_rows(small, text, "sample").shape == (12,), text
