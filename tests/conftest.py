import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

from tests.support import ROOT, make_table


@pytest.fixture(autouse=True)
def one_blas_thread():
    """The tests run side by side, one to a core."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def table():
    return make_table()


def _outside_file(variable, default, name):
    path = (Path(os.environ.get(variable) or ROOT / default) / name).resolve()
    if not path.exists():
        pytest.skip(
            f"needs the third-party file {name}: point {variable} at the folder that holds it"
        )
    return path


@pytest.fixture(scope="session")
def real_file():
    return lambda name: _outside_file("SPILLTEST_RAW_DATA", "raw_data", name)


@pytest.fixture(scope="session")
def sample_file():
    return lambda name: _outside_file("SPILLTEST_SAMPLES", "raw_data/samples", name)
