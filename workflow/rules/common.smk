import json
import os
import shlex
import shutil
import sys
from pathlib import Path

from workflow.dependencies import LIBRARY, code, declares_assignment
from workflow.provenance import kind_of_data

RAW_DATA = Path(os.environ.get("SPILLTEST_RAW_DATA") or "raw_data").expanduser()
STUDIES = config["studies"]
TABLES = {str(number): study for study, own in STUDIES.items() for number in own["tables"].values()}
ALL_TABLES = [f"results/tables/table{number}.tex" for number in sorted([*TABLES, "A1"])]
HAS_LATEX = shutil.which("pdflatex") is not None
# Otherwise glibc hands each large array back to the system, and pays for its pages again in the next draw.
KEEP_FREED_MEMORY = f"MALLOC_TRIM_THRESHOLD_={2**27} MALLOC_MMAP_THRESHOLD_={2**25}"

# With --cores 8 on two cores, eight jobs at once would only slow one another. A cluster's jobs are not held back.
PROCESSORS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
workflow.register_resource("processors", PROCESSORS)


resource_scopes:
    processors="local",


wildcard_constraints:
    study="|".join(STUDIES),


def job(call):
    """A shell command, since `script:` fails under a path with a space. What it prints is also logged."""
    return f"{KEEP_FREED_MEMORY} {shlex.quote(sys.executable)} -m workflow {call} 2>&1 | tee {{log:q}}"


def as_json(section, **more):
    return json.dumps(section | more, sort_keys=True)


def as_param(text):
    """Snakemake would read the braces of JSON in a plain param as wildcards."""
    return lambda wildcards: text


rule digest_library:
    localrule: True
    input:
        files=sorted(map(str, Path("spilltest").rglob("*.py"))),
    output:
        digest=str(LIBRARY),
    log:
        "results/logs/library.log",
    message:
        "Noting the library's version"
    shell:
        job("files:write_digest {output.digest:q} {input.files:q}")
