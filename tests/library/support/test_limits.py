"""Sizes that must be refused, or dealt with, in a process with little memory and processor time."""

import subprocess
import sys

import pytest

from tests.support import ROOT

pytest.importorskip("resource")

# The cap on time is generous. It only turns a run that would take hours into a failure.
SCRIPT = """
import gzip, resource, zipfile
import numpy as np, pandas as pd, pytest
import spilltest as st
from tests.support import make_table, run

resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))

def refused(message):
    return pytest.raises(st.SpilltestError, match=message)

piece = gzip.compress(b"1,2\\n" * 2**22)
with open(FOLDER + "/large.csv.gz", "wb") as file:
    file.write(gzip.compress(b"a,b\\n") + piece * 600)
with refused("unpacks to"):
    st.read_table(FOLDER + "/large.csv.gz")
with zipfile.ZipFile(FOLDER + "/large.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
    with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
        for _ in range(30):
            sheet.write(b" " * 2**24)
with refused("unpacks to"):
    st.read_table(FOLDER + "/large.xlsx")

table = make_table(groups=100)
shuffle, peers = st.Shuffle("group"), st.Peers.from_groups(table, "group")
for options in ({"shuffle": shuffle}, {"outcomes": "observed"}):
    with refused("limit of 1,000,000"):
        run(table, draws=10**12, **options)
    with refused("limit of 200"):
        run(table, degree=3000, **options)
with refused("limit of 1,000,000"):
    st.balance_test(table, peers, "x", shuffle=shuffle, draws=10**12)
assert run(table[:9], "y ~ 1", shuffle=shuffle, draws=10**12, guards=False).draws == 279
binary = table.assign(x=1.0 * (table["x"] > 0))
assert run(binary, shuffle=shuffle, degree=3000, channels="c").channels["c"].df == 2

wide = make_table(groups=300)
wide[[f"v{number}" for number in range(20)]] = np.random.default_rng(0).normal(size=(900, 20))
def power(count):
    return f"y ~ ({' + '.join(f'v{number}' for number in range(count))})**{count}"
with refused("over 10,000 terms"):
    run(wide, power(20))
assert len(run(wide, power(9), channels="c", guards=False, draws=19).coefficients) == 511
for basis in ("poly(x, 100000)", "bs(x, df=100000)"):
    with refused("its limit is 200"):
        run(table, f"y ~ {basis}")
with refused(r"y ~ x \\| group"):
    run(make_table(groups=3000), "y ~ x + C(group)")

panel = pd.DataFrame({"period": np.arange(450_000) // 1500, "km": np.arange(450_000) % 1500})
with refused("About 675,000,000 links"):
    st.Peers.from_coordinates(panel, "km", radius=1e6, period="period")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_sizes_beyond_the_limits_get_a_quick_answer(tmp_path):
    one_thread = "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'"
    command = [sys.executable, "-c", f"{one_thread}\nFOLDER = {str(tmp_path)!r}\n{SCRIPT}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
