import json
import os
import shlex
import shutil
import sys
from itertools import chain
from pathlib import Path

from workflow.dependencies import LIBRARY, code, declares_assignment, generator_module
from workflow.provenance import kind_of_data

RAW_DATA = Path(os.environ.get("SPILLTEST_RAW_DATA") or "raw_data").expanduser()
STUDIES = config["studies"]
TABLES = {study: list(map(str, STUDIES[study]["tables"].values())) for study in STUDIES}
TABLE_NUMBERS = sorted(["A1", *chain.from_iterable(TABLES.values())])
ALL_TABLES = [f"results/tables/table{number}.tex" for number in TABLE_NUMBERS]
HAS_LATEX = shutil.which("pdflatex") is not None
NO_LATEX = " No LaTeX (pdflatex) was found, so tables.pdf was not made."
# Without this, glibc returns each large array to the system, and pays for it again in the next draw.
KEEP_FREED_MEMORY = f"MALLOC_TRIM_THRESHOLD_={2**27} MALLOC_MMAP_THRESHOLD_={2**25}"

# With --cores 8 on two cores, eight jobs at once would only slow one another. A cluster's jobs are not held back.
PROCESSORS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
workflow.register_resource("processors", PROCESSORS)


resource_scopes:
    processors="local",


wildcard_constraints:
    study="|".join(STUDIES),


def job(call):
    """Build a job's shell command, with a log. `script:` would fail under a path with a space."""
    return f"{KEEP_FREED_MEMORY} {shlex.quote(sys.executable)} -m workflow {call} 2>&1 | tee {{log:q}}"


def as_json(section, **more):
    return json.dumps(section | more, sort_keys=True)


def as_param(text):
    """Snakemake would read the braces of JSON in a plain param as wildcards."""
    return lambda wildcards: text


rule digest_library:
    localrule: True
    input:
        files=sorted(map(str, Path("spilltest").rglob("*.py"))) + ["spilltest/__init__.pyi"],
    output:
        digest=str(LIBRARY),
    log:
        "results/logs/library.log",
    message:
        "Noting the library's version"
    shell:
        job("files:write_digest {output.digest:q} {input.files:q}")
