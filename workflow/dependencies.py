"""The source files behind each job. Rules list them as inputs, as Snakemake follows no imports.

Everything here is read from the source text, because importing it all would make every run of
Snakemake wait for statsmodels and Matplotlib.
"""

import ast
from functools import cache
from pathlib import Path

# Jobs depend on one digest of the library, since Snakemake is slow when every job has many inputs.
LIBRARY = Path("results/library.sha256")
# A study that was added under release 1.1 may have its generator in the second folder.
GENERATOR_FOLDERS = ("synthetic", "stand_ins")


@cache
def _imported_names(file: Path) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(file.read_bytes(), str(file))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names.append(str(node.module))
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def generator_module(study: str) -> str | None:
    """Return the module of `workflow` that makes the study's synthetic data, if there is one."""
    for folder in GENERATOR_FOLDERS:
        if Path(__file__).with_name(folder).joinpath(f"{study}.py").is_file():
            return f"{folder}.{study}"
    return None


@cache
def code(*modules: str) -> list[str]:
    """List these modules of `workflow`, and all that they import from it and from the library."""
    waiting = [f"workflow.{module}" for module in ("__main__", *modules)]
    files = set()
    while waiting:
        name = waiting.pop()
        file = Path(*name.split(".")).with_suffix(".py")
        if name == "spilltest":
            files.add(LIBRARY)
        elif name.startswith("workflow.") and file not in files and file.is_file():
            files.add(file)
            waiting += _imported_names(file)
    return sorted(map(str, files))
