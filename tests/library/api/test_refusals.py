import numpy as np
import pandas as pd
import pytest

import spilltest as st
from tests.support import run


def spoil(name, value):
    return lambda table: table.assign(
        **{name: table[name].astype(object).mask(table["id"] < 3, value)}
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (spoil("y", np.inf), {}, "'y' is infinite on 2 rows"),
        (spoil("z", -np.inf), {}, "'z' is infinite on 2 rows"),
        (spoil("cost", np.inf), {"attributes": ["cost"]}, "'cost' is infinite on 2 rows"),
        (spoil("w", np.inf), {"weights": "w"}, "'w' is infinite on 2 rows"),
        (spoil("w", -1), {"weights": "w"}, "'w' is negative on 2 rows"),
        (spoil("y", "refused"), {}, "'y' must hold numbers.*'refused'"),
        (spoil("z", "refused"), {}, "'z' mixes numbers with text"),
        (
            lambda table: table.assign(z=[[1, 2]] * len(table)),
            {},
            "'z' has cells that hold several values",
        ),
        (
            lambda table: table.assign(site=[[1]] * len(table)),
            {"cluster": "site"},
            "'site' has cells that hold",
        ),
        (lambda table: table.assign(y=3), {}, "'y' is constant"),
        (lambda table: table.assign(y=table["x"] - 2 * table["z"]), {}, "fits 'y' perfectly"),
        (lambda table: table.assign(z=np.nan), {}, "No rows are left: 'z' missing"),
        (lambda table: table.head(0), {}, "no rows"),
        (lambda table: pd.concat([table, table["z"]], axis=1), {}, "2 columns are called 'z'"),
    ],
)
def test_unusable_values_are_named(table, change, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        run(change(table), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ x + prise"}, "Did you mean 'price'"),
        ({"formula": "y ~ x | sight"}, "no column 'sight'"),
        ({"formula": "y ~ np.log(Tax)"}, "Did you mean 'tax'"),
        ({"attributes": ["kost"]}, "Did you mean 'cost'"),
        ({"cluster": "grup"}, "Did you mean 'group'"),
        ({"sample": "yeer > 1"}, "Did you mean 'year'"),
        ({"sample": "year > 100"}, "No rows are left"),
        ({"sample": "x + 1"}, "true or false"),
        ({"formula": "y ~ x + x^2"}, r"I\(x\*\*2\)"),
        ({"formula": "y ~ x + np.log(w)**2"}, "Write a power"),
        ({"formula": "y ~ x + i(year)"}, "no function 'i'"),
        ({"formula": "y x"}, "Cannot read the formula"),
        ({"formula": "y ~ (x"}, "Cannot evaluate"),
        ({"formula": "y ~ I(x**[x])"}, "hold several values"),
        ({"formula": "y + z ~ x"}, "2 outcomes"),
        ({"formula": "y ~ 0 + x"}, "no constant"),
        ({"formula": "y ~ x | price + z ~ cost"}, "cannot be identified"),
        ({"attributes": ["y"]}, "cannot be an attribute"),
        ({"method": "papper"}, "Did you mean 'paper'"),
        ({"degree": 0}, "degree=0"),
        ({"degree": {"x": 2}}, "degree's channel"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"draws": 5}, "Raise draws"),
        ({"seed": -1}, "seed=-1"),
        ({"peers": "group"}, "peers must be a Peers"),
    ],
)
def test_mistaken_arguments_are_explained(table, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        run(table, **options)


def test_numpy_numbers_serve_as_options(table):
    found = run(
        table, degree=np.int64(3), draws=np.int32(199), seed=np.int64(0), alpha=np.float64(0.05)
    )
    assert found.to_json() == run(table, degree=3).to_json()


@pytest.mark.parametrize("scale", [1e-314, 1e200])
@pytest.mark.parametrize("name", ["y", "x"])
def test_a_scale_that_cannot_be_computed_with(table, name, scale):
    with pytest.raises(st.DataError, match=f"'{name}' has the size .* Rescale it"):
        run(table.assign(**{name: table[name] * scale}))
