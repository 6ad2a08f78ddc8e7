import pytest

import spilltest as st
from spilltest.support import memory
from tests.support import make_table, run


def test_the_refusal_comes_before_the_null_fit(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**27)
    with pytest.raises(st.TooLargeError):
        run(
            make_table(groups=20_000).assign(y=1.0), degree=500
        )  # The fit would refuse this outcome.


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


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_limit_on_a_parent_control_group_is_found(tmp_path, monkeypatch, line, file):
    (tmp_path / file).with_name("step").mkdir(parents=True)
    (tmp_path / file).with_name("step").joinpath("memory.max").write_text("max")
    (tmp_path / file).write_text("1000")
    (tmp_path / "own").write_text(line)
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "GROUPS_ROOT", tmp_path)
    assert memory.free_bytes() <= 1000
