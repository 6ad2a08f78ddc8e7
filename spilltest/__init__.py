"""A nonparametric test for cross-unit spillovers.

Read a file with `read_table`, say who is whose peer with `Peers`, and call `s_test`.

The examples in the help of the other names continue from these lines:

>>> import numpy as np
>>> import pandas as pd
>>> import spilltest as st
>>> pupils = st.synthetic_pupils()
>>> teams = st.Peers.from_groups(pupils, "team")
>>> result = st.s_test("score ~ baseline + girl | school", pupils, teams, attributes="baseline")
>>> shuffle = st.Shuffle("team", within="school")
>>> balance = st.balance_test(pupils, teams, ["baseline", "girl"], shuffle=shuffle)
>>> quick = {"attribute": "girl", "shapes": "linear", "replications": 40, "draws": 99}
>>> plan = st.power("score ~ girl + baseline", pupils, teams, scales=[1, 4], **quick)
>>> designs = {"mixed": st.saturation("team", [0, 0.7])}
>>> plans = st.power("score ~ girl + baseline", pupils, teams, scales=1, assign=designs, **quick)
"""

import lazy_loader

__version__ = "1.1.0"

# The public names are listed in __init__.pyi. Each is imported when it is first used, so that
# `spilltest --help` does not have to wait for pandas and SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
