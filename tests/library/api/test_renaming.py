"""No number depends on what the columns are called."""

import json

import numpy as np
import pandas as pd
import pytest

import spilltest as st
from tests.support import make_table

ODD_NAMES = [
    *("price [EUR]", "price [USD]", "a[1]", "x[T.1]", "income (2010)", "mean peers(age)", "C(k)"),
    *("a^b", "a + b", "a:b", "höhe über NN", "цена", "成绩 [期末]", "δ ≥ 0", "class", "1st wave"),
    *("y | x", "R&D ~ 5%", "zz top", "[", "A"),
]
PANEL = {"unit": "person", "period": "wave"}
# The formula, the further arguments of the peers, and those of the test. Names are in braces.
CALLS = {
    "panel": ("{y} ~ {x} + {z} | {person} + {wave}", PANEL, {"attributes": ["x", "treated"]}),
    "category": ("{y} ~ {x} * C({kind}) + {z}", PANEL, {"attributes": ["kind"], "by": "treated"}),
    "2sls": ("{y} ~ {x} | {site} | {price} ~ {cost} + {tax}", {}, {"attributes": ["price", "tax"]}),
    "missing": ("{y} ~ {gappy} + {x}", {}, {"attributes": ["x"], "weights": "w"}),
    "paper": ("{y} ~ {x} + {z}", {}, {"attributes": ["x"], "method": "paper", "degree": 2}),
    "calibrated": ("{y} ~ {x} + {z}", {}, {"attributes": ["x"], "method": "calibrated"}),
    "observed": ("{y} ~ {x} + {z}", {}, {"attributes": ["x"], "outcomes": "observed"}),
    "expressions": ("{y} ~ {x} + peers({z})", {}, {"exposures": ["{z} * peers({x})"]}),
    "groups shuffled": ("{y} ~ {x}", {}, {"attributes": ["z", "x"], "shuffle": "group"}),
    "terms shuffled": ("{y} ~ {z}", {}, {"exposures": ["peers({x})"], "shuffle": "group"}),
    "treatment": ("{y} ~ {treated}", {}, {"attributes": ["treated", "x"], "shuffle": "treated"}),
}


@pytest.fixture(scope="module")
def data():
    table = make_table(groups=80).drop(columns=["id", "year", "east", "north"])
    return table.assign(
        person=table.index % 60,
        wave=table.index // 60,
        treated=(table["w"] > 1.5).astype(int),
        kind=np.array(list("abc"))[table["site"] % 3],
        gappy=table["z"].where(table.index % 17 > 0),
    )


def numbers_in(saved):
    if isinstance(saved, dict | list):
        for part in saved.values() if isinstance(saved, dict) else saved:
            yield from numbers_in(part)
    elif not isinstance(saved, str):
        yield saved


def run_as(names, data, call):
    formula, of_peers, options = CALLS[call]
    table = data.rename(columns=names)
    quoted = {old: f"`{new}`" for old, new in names.items()}

    def renamed(value):
        if isinstance(value, list):
            return list(map(renamed, value))
        return names.get(value, value.format(**quoted)) if isinstance(value, str) else value

    of_peers = {key: renamed(value) for key, value in of_peers.items()}
    options = {key: renamed(value) for key, value in options.items()}
    if "shuffle" in options:
        options["shuffle"] = st.Shuffle(options["shuffle"])
    peers = st.Peers.from_groups(table, names["group"], **of_peers)
    return st.s_test(renamed(formula), table, peers, draws=39, **options)


@pytest.mark.parametrize("call", CALLS)
def test_renaming_the_columns_changes_no_number(data, call):
    plain = run_as(dict(zip(data, data, strict=True)), data, call)
    assert plain.reject is not None
    expected = list(numbers_in(json.loads(plain.to_json())))
    for seed in range(3):
        odd = np.random.default_rng(seed).permutation(ODD_NAMES).tolist()
        renamed = run_as(dict(zip(data, odd, strict=False)), data, call)
        assert list(numbers_in(json.loads(renamed.to_json()))) == expected, seed
        assert len(renamed.guards) == len(plain.guards)


def test_a_label_reaches_the_levels_of_a_category_and_no_other_name(data):
    table = data.rename(columns={"x": "kind[x]"})
    peers = st.Peers.from_groups(table, "group")
    result = st.s_test("y ~ z", table, peers, attributes=["kind", "kind[x]"], draws=19)
    rows = st.table([result], labels={"kind": "Type"}).to_frame().index
    assert {"peers' Type[b]", "peers' Type[c]", "peers' kind[x]"} <= set(rows)


def test_absorb_takes_a_column_with_a_caret_in_its_name():
    table = pd.DataFrame({"a^b": [1, 1, 2, 2], "y": [1.0, 3, 5, 9]})
    assert st.absorb(table, "y", "a^b").data["y"].tolist() == pytest.approx([-1, 1, -2, 2])
