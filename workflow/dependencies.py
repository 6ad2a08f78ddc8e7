"""The source files behind a job. Rules list them as inputs, since Snakemake does not follow imports."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# Jobs depend on this digest of the library's files: Snakemake is slow with so many inputs to every job.
LIBRARY = Path("results/library.sha256")


@cache
def _imports(file: Path) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(file.read_bytes(), str(file))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names


def declares_assignment(study: str) -> bool:
    """Read from the source, since loading a study would make every run wait for pandas."""
    return "workflow.study.Assignment" in _imports(Path("workflow", "studies", f"{study}.py"))


def _files(module: str, seen: set[str]) -> Iterator[Path]:
    if module in seen:
        return
    seen.add(module)
    if module == "spilltest":
        yield LIBRARY
    elif (
        module.startswith("workflow.")
        and (file := Path(*module.split(".")).with_suffix(".py")).is_file()
    ):
        yield file
        for name in _imports(file):
            yield from _files(name, seen)


@cache
def code(*modules: str) -> list[str]:
    """These modules of `workflow`, and all that they import from it and from the library."""
    seen: set[str] = set()
    return sorted(
        str(file)
        for module in ("__main__", *modules)
        for file in _files(f"workflow.{module}", seen)
    )
