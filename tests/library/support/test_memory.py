import pytest
from threadpoolctl import ThreadpoolController

import spilltest as st
from spilltest.support import memory, threads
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


def test_other_processes_count_against_a_shared_limit_but_their_cache_does_not(
    tmp_path, monkeypatch
):
    gib = 2**30
    (tmp_path / "memory.max").write_text(str(1000 * gib))
    (tmp_path / "memory.current").write_text(str(1000 * gib - 100))
    (tmp_path / "memory.stat").write_text("anon 1\nactive_file 20\ninactive_file 3\n")
    (tmp_path / "own").write_text("0::/")
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "GROUPS_ROOT", tmp_path)
    assert memory.free_bytes() == 123


def test_without_a_blas_that_can_be_asked_the_processors_count(monkeypatch):
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    assert threads.allowed_threads() == 3
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert threads.allowed_threads() == 1
