import atexit
import json
import os
import shlex
import shutil
import sys
from itertools import chain
from pathlib import Path

from spilltest import SpilltestError
from workflow.advice import Advice, unused_settings
from workflow.checkout import current_commit
from workflow.configuration import FILE_SETTINGS
from workflow.dependencies import LIBRARY, code, generator_module
from workflow.provenance import is_synthetic, package_versions
from workflow.study import load_study

RAW_DATA = Path(os.environ.get("SPILLTEST_RAW_DATA") or config["raw_data"]).expanduser()
STUDIES = config["studies"]
try:
    DECLARED = {name: load_study(name, settings) for name, settings in STUDIES.items()}
except SpilltestError as error:
    raise WorkflowError(str(error)) from None
RANDOMIZED = [name for name, study in DECLARED.items() if study.assignment]
VALIDATED_SIZES = sorted(map(str, Path("paper/validated_sizes").glob("*.csv")))
HAS_LATEX = shutil.which("pdflatex") is not None
NO_LATEX = " No LaTeX (pdflatex) was found, so tables.pdf was not made."
# Without this, glibc returns each large array to the system, and pays for it again in the next draw.
KEEP_FREED_MEMORY = f"MALLOC_TRIM_THRESHOLD_={2**27} MALLOC_MMAP_THRESHOLD_={2**25}"

# With --cores 8 on two processors, eight jobs at once would only slow one another. A cluster's jobs
# are not held back.
PROCESSORS = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
if "processors" not in workflow.resource_settings.resources:
    workflow.register_resource("processors", PROCESSORS)


onstart:
    # Snakemake's limit on submissions starts another lasting timer for each finished job. That
    # takes time from local jobs, which have no need of the limit. No setting turns it off, and a
    # test shows whether this is still needed. See https://github.com/snakemake/snakemake/pull/3744
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None


resource_scopes:
    processors="local",


wildcard_constraints:
    study="|".join(STUDIES),


def job(call, package="workflow"):
    """Build a job's shell command, with a log. `script:` would fail under a path with a space."""
    python = shlex.quote(sys.executable)
    return f"{KEEP_FREED_MEMORY} {python} -m {package} {call} 2>&1 | tee {{log:q}}"


def as_json(section, **more):
    return json.dumps(section | more, sort_keys=True)


def as_param(text):
    """Snakemake would read the braces of JSON in a plain param as wildcards."""
    return lambda wildcards: text


def describe(rule_name, description):
    """Give a rule that is made in a loop its text for --list-rules."""
    workflow.get_rule(rule_name).docstring = description


rule digest_library:
    """Note the library's source and the packages' versions, so that a change reruns everything."""
    localrule: True
    input:
        files=sorted(map(str, Path("spilltest").rglob("*.py"))) + ["spilltest/__init__.pyi"],
    output:
        digest=str(LIBRARY),
    log:
        "results/logs/library.log",
    params:
        versions=as_param(as_json(package_versions())),
    message:
        "Noting the library's version"
    shell:
        job("files:write_digest {params.versions:q} {output.digest:q} {input.files:q}")
