"""Rules that hold for the tree as a whole."""

import ast
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from operator import attrgetter

import pytest
from packaging.requirements import Requirement

import spilltest as st
from spilltest.cli.main import main
from tests.support import ROOT

# A part may import those before it.
LAYERS = [
    *("errors", "choices", "support", "numerics", "columns", "formula", "peers", "readers"),
    *("results", "model", "series", "bootstrap", "randomization", "outcomes", "effects"),
    *("diagnostics", "planning", "api", "cli"),
]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def layer_of(parts):
    return LAYERS.index(parts[0])


def test_imports_run_one_way():
    for file in (ROOT / "spilltest").rglob("[a-z]*.py"):
        layer = layer_of(file.relative_to(ROOT / "spilltest").with_suffix("").parts)
        for package, *inner in (name.split(".") for name in imports(file)):
            assert package not in ("workflow", "validation", "snakemake", "jinja2"), file
            assert package != "spilltest" or not inner or layer_of(inner) <= layer, file
    for file in (ROOT / "workflow").rglob("*.py"):
        assert not [name for name in imports(file) if name.startswith("spilltest.")], file
        assert "validation" not in {name.split(".")[0] for name in imports(file)}, file


def imported_modules(file):
    """Every import counts, be it inside a function or made only for type hints."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def import_circle(root, packages):
    files = {}
    for package in packages:
        for file in (root / package).rglob("*.py"):
            parts = file.relative_to(root).with_suffix("").parts
            files[".".join(parts).removesuffix(".__init__")] = file
    graph = {name: files.keys() & imported_modules(file) for name, file in files.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_files_import_each_other_in_a_circle():
    assert import_circle(ROOT, ["spilltest", "workflow", "validation", "benchmarks"]) == []


def test_a_circle_of_type_imports_would_be_found(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/a.py").write_text("from toy import b")
    (tmp_path / "toy/b.py").write_text("if TYPE_CHECKING:\n    from toy.a import A")
    assert set(import_circle(tmp_path, ["toy"])) == {"toy.a", "toy.b"}


def test_the_page_on_the_method_points_at_code_that_exists():
    pointers = re.findall(r"`(\w+(?:/\w+)?)\.py:([\w.]+)`", (ROOT / "docs/method.md").read_text())
    assert len(pointers) > 30
    for file, name in pointers:
        module = import_module(f"spilltest.{file.replace('/', '.')}")
        assert callable(attrgetter(name)(module)), name


def pins_in(file):
    return re.findall(r"^([\w.-]+)==(\S+)", (ROOT / file).read_text(), re.MULTILINE)


def test_the_pins_satisfy_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras, of_build = project["optional-dependencies"], pins_in("requirements.txt")
    lists = [(project["dependencies"] + extras["workflow"], of_build)]
    lists += [
        (extras[name], of_build + pins_in(f"requirements/{name}.txt"))
        for name in ("test", "lint", "docs", "bench")
    ]
    for needed, pins in lists:
        for wanted in map(Requirement, needed):
            versions = [version for name, version in pins if name == wanted.name]
            assert versions and all(version in wanted.specifier for version in versions), wanted
    assert not {"pytest", "ruff", "pyfixest"} & dict(of_build).keys()


def test_the_r_package_has_the_librarys_version():
    assert f"Version: {st.__version__}\n" in (ROOT / "r/DESCRIPTION").read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


HOW_TO = [
    f"docs/{name}.md"
    for name in ("tutorial", "maps", "experiments", "outcomes", "reporting", "planning")
]


@pytest.mark.parametrize("page", [*HOW_TO, "README.md"])
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    examples, names = blocks(page, "python"), {}
    assert examples
    for example in examples:
        exec(example, names)
    for command in blocks(page, "sh"):
        for line in command.replace("\\\n", "").splitlines():
            assert not line.startswith("spilltest") or main(shlex.split(line)[1:]) == 0
    printed = capsys.readouterr().out
    for shown in blocks(page, "text"):
        assert shown in printed


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text()
    listed = re.findall(r"^\.\. auto(?:function|class|exception):: (\w+)", reference, re.MULTILINE)
    assert sorted(listed) == sorted(st.__all__)


def test_the_page_on_adding_a_method_can_be_followed(tmp_path):
    shutil.copytree(ROOT / "spilltest", tmp_path / "spilltest")
    methods = tmp_path / "spilltest/api/methods.py"
    methods.write_text(methods.read_text() + blocks("CONTRIBUTING.md", "python")[0])
    choices = tmp_path / "spilltest/choices.py"
    choices.write_text(choices.read_text().replace('["robust", ', '["robust", "light", '))
    st.synthetic_pupils().to_csv(tmp_path / "pupils.csv", index=False)

    command = "run pupils.csv --formula score~girl --group team --attributes baseline --details"
    words = [sys.executable, "-m", "spilltest", *command.split(), "--method", "light"]
    printed = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Method: light" in printed
    assert "added to it): own baseline\n" in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
