import pytest

import spilltest as st
from spilltest.support import memory
from tests.support import make_table, run


def test_work_that_cannot_fit_is_refused_with_a_remedy(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**27)
    table = make_table(groups=20_000)
    with pytest.raises(st.TooLargeError, match="GiB is free. Lower degree="):
        run(table, degree=500)
    with pytest.raises(st.TooLargeError, match="Absorb"):
        run(table, "y ~ x + C(group)")
    with pytest.raises(st.TooLargeError, match="Lower draws="):
        run(table, degree=2, draws=10**7)
    with pytest.raises(st.TooLargeError, match="Lower k or the radius"):
        st.Peers.from_coordinates(table, ["east", "north"], radius=0.5)
