"""A miniature of the whole workflow, in a copy of the project under a path with a space."""

import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import spilltest as st
from tests.support import ROOT, make_table
from workflow.provenance import sha256

pytestmark = pytest.mark.xdist_group("build")
MINIATURE = """
simulations: {replications: 10, sizes: [200]}
diagnosis: {placebos: 2}
validation: {null_replications: 3}
studies:
  academics: {stand_in_scale: 0.03}
  golf: {shuffle_draws: 19, detectable: {replications: 40}}
  deskmates: {shuffle_draws: 19, detectable: {replications: 40}}
"""
STUDIES = ("golf", "roommates", "deskmates", "academics")
NUMBERS = ("1", "2", "3", "4", "E1", "E2", "E3", "E4")
PAPERS_LABELS = {
    "1": "GKNjointtest",
    "2": "CLBtest",
    "3": "WZWtest",
    "4": "BCHtest",
    "A1": "sizesim",
    "E1": "GKNaugmented",
    "E2": "CLBregress",
    "E3": "peer_effects_mixed_seating",
    "E4": "peer_effects_ols",
}
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
HAS_LATEX = shutil.which("pdflatex") is not None
SUMMARIES = {"comparison.csv", "claims.csv", "report.html"}


def start(project, *arguments, cores=8, **variables):
    environment = {
        name: value for name, value in os.environ.items() if name != "SPILLTEST_RAW_DATA"
    } | variables
    command = [
        sys.executable,
        "-m",
        "workflow.lock",
        "snakemake",
        "--configfile",
        "miniature.yaml",
        "--cores",
        str(cores),
        *arguments,
    ]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(
        command, cwd=project, env=environment, start_new_session=True, **streams
    )


def snakemake(project, *arguments, fails=False, **options):
    process = start(project, *arguments, **options)
    output = process.communicate()[0]
    assert bool(process.returncode) == fails, output
    return output


def pending(project):
    """The files under results/ that a run would make."""
    lines = snakemake(project, "--summary").splitlines()
    return {
        line.split("\t")[0].removeprefix("results/")
        for line in lines
        if line.endswith("\tupdate pending")
    }


def edit(path):
    path.write_text(path.read_text() + "\n")


def tables(project):
    return {
        file.relative_to(project): file.read_bytes()
        for file in (project / "results").rglob("*.csv")
    }


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build") / "my project"
    for name in ("spilltest", "workflow", "validation", "paper", "profiles"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", folder)
    (folder / "docs").mkdir()
    for page in ("replication.md", "departures.md"):
        shutil.copy(ROOT / "docs" / page, folder / "docs")
    (folder / "miniature.yaml").write_text(MINIATURE)
    return folder, snakemake(folder)


@pytest.fixture
def project(built, tmp_path):
    return shutil.copytree(built[0], tmp_path / "my copy")


def test_everything_is_built_and_stamped(built):
    folder, console = built
    results = folder / "results"
    for number in NUMBERS:
        assert "(synthetic data)" in (results / f"tables/table{number}.tex").read_text()
        assert f"Table {number} was built from synthetic data" in console
    assert "simulated data" in (results / "tables/tableA1.tex").read_text()
    for name in STUDIES:
        for file in (results / name).glob("*.csv"):
            assert set(pd.read_csv(file)["data"]) == {"synthetic"}
    compared = pd.read_csv(results / "comparison.csv")
    assert set(compared[compared["quantity"] != "degree"]["status"]) == {"not checked"}
    assert set(pd.read_csv(results / "claims.csv")["status"]) == {"not checked"}
    assert "Table A1 gets no score" in console


def test_every_printed_figure_of_the_studies_is_compared(built):
    printed = [pd.read_csv(ROOT / f"paper/published/table{number}.csv") for number in NUMBERS]
    count = sum(
        table.drop(columns=["panel", "spec", "term"], errors="ignore").count().sum()
        for table in printed
    )
    assert pd.read_csv(built[0] / "results/comparison.csv")["study"].isin(STUDIES).sum() == count


def test_the_output_columns(built):
    expected = {
        "golf/regressions.csv": "data,panel,spec,term,coef,se,pvalue,n,clusters",
        "golf/tests.csv": (
            "data,panel,spec,method,channel,degree,q,df,quadratic,statistic,pvalue,reject,reason,n,"
            "pvalue_chi2,reject_chi2,statistic_q,reject_q,reject_chi2_q"
        ),
        "simulations/size.csv": "errors,n,degree,design,size_chi2,size_normal,replications",
    }
    assert {
        name: (built[0] / "results" / name).read_text().splitlines()[0] for name in expected
    } == expected


def test_the_tables_have_both_labels_and_their_warnings(built):
    for number, label in PAPERS_LABELS.items():
        table = (built[0] / f"results/tables/table{number}.tex").read_text()
        assert rf"\label{{tab:{number}}}\label{{tab:{label}}}" in table
        assert ("Warning:" in table) == (number in ("2", "4"))
    page = (built[0] / "results/report.html").read_text()
    assert re.findall(r"A warning on Table (\w+)", page) == ["2", "4"]


def test_the_report_links_to_results_and_not_to_rows_of_data(built):
    results = built[0] / "results"
    page = (results / "report.html").read_text()
    links = set(re.findall(r'href="([^#][^"]*)"', page))
    assert {"comparison.csv", "golf/tests.csv"} <= links
    assert all((results / link).is_file() for link in links)
    assert not [link for link in links if re.search(r"peers/|\.parquet|\.dta", link)]
    assert sha256(results / "golf/synthetic.dta") in page
    assert f"numpy {np.__version__}" in page


def test_the_report_is_whole_and_self_contained(built):
    page = (built[0] / "results/report.html").read_text()
    assert set(re.findall(r'<table id="table(\w+)"', page)) == {*NUMBERS, "A1"}
    assert "<svg" in page
    assert "Hermite polynomials" in page.partition('id="departures"')[2]
    assert not re.search(r'src="|href="(\w+:|/)', page)
    assert not re.search("hand_i|mixracebas|deskmate_baseline|peer_count", page)


PROBE = """<iframe src="report.html" style="width: %dpx; height: %dpx" onload="
  const page = this.contentDocument, root = page.documentElement;
  const rows = page.querySelectorAll('#overview tbody tr');
  const fits = rows[rows.length - 1].getBoundingClientRect().bottom <= this.clientHeight;
  page.querySelectorAll('details').forEach(own => own.open = true);
  const drawn = [...page.querySelectorAll('.curves svg')]
    .filter(picture => picture.getBoundingClientRect().width > 100);
  document.title = [rows.length, fits, root.scrollWidth <= root.clientWidth, drawn.length > 48];
"></iframe>"""


@pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome")
@pytest.mark.parametrize("screen", [(1280, 720), (390, 760)], ids=["desktop", "phone"])
def test_in_a_browser_the_nine_tables_fit_one_screen_and_nothing_runs_off_it(
    built, tmp_path, screen
):
    shutil.copy(built[0] / "results/report.html", tmp_path)
    (tmp_path / "probe.html").write_text(PROBE % screen)
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-first-run",
    ]
    flags = [
        "--headless",
        "--disable-gpu",
        "--allow-file-access-from-files",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    command = [
        BROWSER,
        *flags,
        *quiet,
        f"--user-data-dir={tmp_path}/profile",
        "--dump-dom",
        (tmp_path / "probe.html").as_uri(),
    ]
    assert (
        "<title>9,true,true,true</title>"
        in subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_tables_are_typeset_within_the_margins(built):
    assert (built[0] / "results/tables.pdf").read_bytes().startswith(b"%PDF")
    assert "off the margin" not in built[1]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_in_a_paper_each_table_lands_near_its_text_and_cites_no_supplement(built, tmp_path):
    page_of_text = "Some words of the paper. " * 12 + "\n\n"
    body = "".join(
        rf"\label{{text:{number}}}\input{{table{number}}}" + "\n\n" + page_of_text * 25
        for number in PAPERS_LABELS
    )
    preamble = r"\documentclass[11pt]{article}\usepackage[margin=1.25in]{geometry}"
    folder = shutil.copytree(built[0] / "results/tables", tmp_path / "paper")
    (folder / "paper.tex").write_text(preamble + rf"\begin{{document}}{body}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=folder, check=True, stdout=-1)
    labels = re.findall(
        r"newlabel\{(\w+):(\w+)\}\{\{.*?\}\{(\d+)\}", (folder / "paper.aux").read_text()
    )
    pages = {(kind, number): int(page) for kind, number, page in labels}
    assert max(pages["tab", number] - pages["text", number] for number in PAPERS_LABELS) <= 1
    if shutil.which("pdftotext"):
        assert b"S1" not in subprocess.check_output(["pdftotext", folder / "paper.pdf", "-"])


def test_without_latex_the_build_says_so_and_succeeds(project, tmp_path):
    (tools := tmp_path / "bin").mkdir()
    for tool in ("bash", "tee", "which"):
        (tools / tool).symlink_to(shutil.which(tool))
    for name in ("tables.pdf", "report.html"):
        (project / "results" / name).unlink(missing_ok=True)
    assert "No LaTeX" in snakemake(project, PATH=str(tools))
    assert (project / "results/report.html").exists()


def test_a_second_run_does_nothing(built):
    assert "Nothing to be done" in snakemake(built[0])


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("paper/deskmates.tex.j2", set()),
        (
            "workflow/studies/deskmates.py",
            SUMMARIES
            | {f"deskmates/{name}" for name in ("synthetic.dta", "source.json", "effects.json")}
            | {
                f"deskmates/{name}"
                for name in ("data.parquet", "peers", "peers.csv", "samples.csv")
            }
            | {
                f"deskmates/{name}.csv"
                for name in (
                    "regressions",
                    "samples",
                    "tests",
                    "balance",
                    "redraws",
                    "beyond_linear",
                    "observed_outcomes",
                    "detectable",
                    "readings",
                )
            },
        ),
    ],
)
def test_editing_a_study_reruns_it_and_the_summaries_alone(project, source, expected):
    edit(project / source)
    assert {
        name for name in pending(project) if not name.startswith(("tables.pdf", "deskmates/tests/"))
    } == expected | {f"tables/table{number}.tex" for number in ("3", "E3", "S3")}


def test_forcing_a_regression_reruns_only_it_and_what_depends_on_it(built):
    forced = ("--forcerun", "results/golf/regressions.csv")
    plan = snakemake(built[0], "all", "--dry-run", *forced)
    jobs = dict(re.findall(r"^(\w+) +(\d+)$", plan, re.MULTILINE))
    assert jobs.keys() - {"typeset_tables", "all", "total"} == {
        *("run_regressions", "render_printed_golf", "render_golf"),
        *("compare_with_paper", "check_claims", "write_report"),
    }
    assert jobs["run_regressions"] == "1"


def test_the_papers_tables_wait_for_nothing_of_ours(built):
    plan = snakemake(built[0], "tables", "--dry-run", "--forceall")
    assert set(re.findall(r"^(\w+) +\d+$", plan, re.MULTILINE)) == {
        *("digest_library", "write_stand_in", "read_data", "build_peers", "run_regressions"),
        *("test_at_printed_degrees", "simulate_cell", "collect_sizes", "render_size_table"),
        *(f"render_printed_{study}" for study in STUDIES),
        *("tables", "total"),
    }
    assert "calibrated" not in plan
    files = snakemake(built[0], "tables", "--summary")
    assert set(re.findall(r"results/tables/table(\w+)\.tex", files)) == set(PAPERS_LABELS)


def test_a_setting_that_a_study_does_not_use_draws_a_warning(project):
    assert "Warning" not in snakemake(project, "--dry-run")
    (project / "config.local.yaml").write_text(
        "studies: {golf: {cluster: author}, roommates: {shuffle_draws: 99, columns: {gpa: g}}}"
    )
    output = snakemake(project, "--dry-run")
    assert "studies.golf.cluster is set, but golf does not use it" in output
    assert "studies.roommates.shuffle_draws is set" in output
    assert "studies.roommates.columns has gpa" in output


def test_every_rule_is_described_and_the_manual_draws_those_of_the_build(built):
    rules = re.findall(r"^(\w+)(?: \((.+)\))?$", snakemake(built[0], "--list-rules"), re.MULTILINE)
    assert {"analyse_golf", "verify", "validation"} <= dict(rules).keys()
    assert [name for name, description in rules if not description] == []

    graph = snakemake(built[0], "--rulegraph")
    drawn = re.findall(r">(\w+)</text>", (ROOT / "docs/rules.svg").read_text())
    assert {*re.findall(r'label = "(\w+)"', graph), "typeset_tables"} == set(drawn)


def test_snakemakes_own_report_can_be_made(project):
    snakemake(project, "--report", "steps.html")
    assert "comparison.csv" in (project / "steps.html").read_text()


def test_editing_the_library_reruns_everything(project):
    edit(project / "spilltest/series/basis.py")
    # A folder of matrices counts as one output.
    outputs = {file.parent if file.parent.name == "peers" else file for file in tables(project)}
    assert pending(project) >= {str(output.relative_to("results")) for output in outputs}


def test_a_killed_run_completes_on_one_core_with_the_same_numbers(project):
    before = tables(project)
    for name in (
        "deskmates/tests.csv",
        "deskmates/tests/ladder.csv",
        "simulations/cells/t10_200_rand.csv",
        "simulations/size.csv",
    ):
        (project / "results" / name).unlink()
    with start(project, cores=1) as process:
        next(line for line in process.stdout if "Testing deskmates" in line)
        os.killpg(process.pid, signal.SIGSTOP)
        assert "cannot be locked" in snakemake(project, fails=True)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (project / "results/deskmates/tests.csv").exists()
    assert "last run was killed" in snakemake(project, cores=1)
    assert tables(project) == before


def test_a_real_file_that_appears_is_used_and_a_damaged_one_is_an_error(project, tmp_path):
    real = tmp_path / "raw data/roommates/uctdata_balanced.dta"
    real.parent.mkdir(parents=True)
    raw = {"SPILLTEST_RAW_DATA": str(real.parents[1])}
    assert "10.3886/E174501V1" in snakemake(
        project, "roommates", "--config", "data=real", fails=True, **raw
    )
    shutil.copy(project / "results/roommates/synthetic.dta", real)
    assert "10.3886/E174501V1" in snakemake(
        project, "roommates", "--config", "data=real", fails=True, **raw
    )

    pyreadstat.write_dta(st.read_table(real), real)
    os.utime(real, (0, 0))
    output = snakemake(project, "roommates", "--config", "data=real", **raw)
    assert re.search("Warning: this run .* left results/report.html.* out of date", output)
    table = (project / "results/tables/table2.tex").read_text()
    assert "(synthetic data)" not in table
    assert "The data file is in doubt" in table

    real.write_bytes(real.read_bytes()[:50_000])
    os.utime(real, (0, 0))
    assert re.search(
        "Cannot read .*uctdata_balanced.dta", snakemake(project, "roommates", fails=True, **raw)
    )


def test_the_config_is_checked_and_format_1_still_opens(project):
    assert "'dta' was unexpected" in snakemake(
        project, "--dry-run", "--config", "dta=real", fails=True
    )
    shutil.copy(ROOT / "tests/stored/config_format_1.yaml", project / "miniature.yaml")
    assert re.search(r"simulate_cell +10", snakemake(project, "--dry-run"))


def test_nested_numbers_and_a_second_config_flag_both_count(project):
    nested = ("--config", "simulations={replications: 7, sizes: [100]}")
    assert "n = 100" in snakemake(project, "simulations", "--dry-run", *nested)
    assert "real golf file" in snakemake(
        project, "golf", "--dry-run", "--config", "data=real", *nested, fails=True
    )


# For a rule with `run`, Snakemake starts a copy of itself, as it does for each job on a cluster.
SPAWNED_RULE = """
rule show_config:
    output: "seen.txt"
    run:
        seen = f"{workflow.is_main_process} {config['seed']} {config['diagnosis']}"
        Path(output[0]).write_text(seen)
"""


def test_a_spawned_job_gets_every_config_flag(project):
    with (project / "Snakefile").open("a") as snakefile:
        snakefile.write(SPAWNED_RULE)
    snakemake(project, "seen.txt", "--config", "diagnosis={placebos: 7}", "--config", "seed=1")
    assert (project / "seen.txt").read_text() == "False 1 {'placebos': 7}"


COUNTING_TIMERS = """
onsuccess:
    import threading
    print("timers:", sum(isinstance(one, threading.Timer) for one in threading.enumerate()))
"""


def test_snakemakes_rate_limiter_is_off_and_still_needs_to_be(project):
    with (project / "Snakefile").open("a") as snakefile:
        snakefile.write(COUNTING_TIMERS)
    one_quick_job = ("results/library.sha256", "--force", "--max-jobs-per-timespan", "999/5s")
    assert "timers: 0" in snakemake(project, *one_quick_job)

    common = project / "workflow/rules/common.smk"
    patch = "workflow.scheduler.job_rate_limiter = None"
    common.write_text(common.read_text().replace(patch, "pass"))
    assert re.search("timers: [1-9]", snakemake(project, *one_quick_job)), "Remove the patch."


def test_a_studys_steps_follow_its_declaration_however_it_is_imported(project):
    golf = project / "workflow/studies/golf.py"
    text = golf.read_text().replace("import Assignment, ", "import ")
    text = text.replace("from workflow import checks", "from workflow import checks, study")
    golf.write_text(text.replace("= Assignment(", "= study.Assignment("))
    assert "golf/redraws.csv" in pending(project)
    golf.write_text(golf.read_text().replace("assignment=ASSIGNMENT", "assignment=None"))
    assert "golf/redraws.csv" not in pending(project)


def test_a_users_academics_file_from_the_hint_to_the_report(project):
    folder = project / "raw_data/academics"
    folder.mkdir(parents=True)
    theirs = st.read_table(project / "results/academics/synthetic.dta")
    theirs = theirs.drop(columns="weight").rename(columns={"woman": "sexe"})
    pyreadstat.write_dta(theirs.assign(sexe=theirs["sexe"] + 1), folder / "base.dta")
    *_, hint, setting = snakemake(project, "academics").splitlines()
    assert "holds base.dta, but not academics.dta" in hint

    local = project / "config.local.yaml"
    local.write_text(setting.strip().replace("}}", ", columns: {woman: sexe}}}"))
    last_line = snakemake(project, "academics", fails=True).splitlines()[-1]
    assert re.search("'sexe' is not one of .* 1 for a woman.* codes: {woman:", last_line)

    local.write_text(local.read_text().replace("sexe}", "sexe}, codes: {woman: {1: 0, 2: 1}}"))
    output = snakemake(project)
    assert "nothing is weighted" in output
    assert "out of date" not in output
    results = project / "results"
    for file in (results / "academics").rglob("*.csv"):
        assert set(pd.read_csv(file)["data"]) == {"not the paper's"}, file
    for number in ("4", "E4", "S4"):
        assert "Not the paper's data" in (results / f"tables/table{number}.tex").read_text()
    assert "Not the paper’s data" in (results / "report.html").read_text()
    compared = pd.read_csv(results / "comparison.csv").query("study == 'academics'")
    assert compared["cause"].str.startswith("Not the paper's data. The file has").all()
    assert "Nothing to be done" in snakemake(project)

    local.unlink()
    assert "now come from SYNTHETIC data" in snakemake(project, "results/academics/source.json")


def test_a_validation_job_runs(project):
    files = [
        f"results/validation/{name}.csv"
        for name in ("cells/two-networks_none", "lots/treatment_none", "academics")
    ]
    snakemake(project, *files)
    for file in files:
        assert pd.read_csv(project / file)[["data", "replications"]].iloc[0].tolist() == [
            "synthetic",
            3,
        ]


def test_a_fifth_study_takes_just_the_steps_of_the_page(project):
    page = (ROOT / "CONTRIBUTING.md").read_text().partition("## Adding a study")[2]
    steps = dict(re.findall(r"`([\w/.]+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL))
    assert list(steps) == [
        "workflow/studies/teams.py",
        "paper/teams.tex.j2",
        "config.local.yaml",
    ]
    for name, text in steps.items():
        (project / name).write_text(text)
    (project / "raw_data/teams").mkdir(parents=True)
    make_table().rename(columns={"group": "team", "x": "skill", "y": "sales"}).to_stata(
        project / "raw_data/teams/teams.dta"
    )

    snakemake(project, "teams", "all")
    assert pd.read_csv(project / "results/teams/tests.csv")["reject"].notna().sum() == 12
    assert all(
        "180" in (project / f"results/tables/table{number}.tex").read_text()
        for number in ("5", "E5")
    )
    assert 'id="tableE5"' in (project / "results/report.html").read_text()


def test_a_fourth_golf_specification_takes_just_the_entry_on_the_page(project):
    page = (ROOT / "CONTRIBUTING.md").read_text().partition("adding a specification")[2]
    entry = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    golf = project / "workflow/studies/golf.py"
    before, end, after = golf.read_text().rpartition("        ],\n")
    # The first specification also loses its weights, and the second is removed.
    before = before.replace('title="Ability",', 'title="Ability", weights=None,')
    before = re.sub(r'column\(\s+spec="ii",.*?\n            \),', "", before, flags=re.DOTALL)
    golf.write_text(before + entry + end + after)

    snakemake(project)
    results = project / "results"
    assert "peers(first" in (results / "tables/table1.tex").read_text()
    assert (
        "unweighted in (i); weighted in (iii) and (iv)"
        in (results / "tables/tableE1.tex").read_text()
    )
    assert "(iv) Experience" in (results / "report.html").read_text()
    redraws = pd.read_csv(results / "golf/redraws.csv").set_index("term")
    regressions = pd.read_csv(results / "golf/regressions.csv").set_index("term")
    term = "peers(first_year)"
    assert redraws.loc[term, "coef"] == pytest.approx(regressions.loc[term, "coef"])


def git(folder, *words):
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    return subprocess.check_output(["git", *author, *words], cwd=folder, text=True).strip()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_deposit_has_no_rows_and_builds_elsewhere(project, tmp_path):
    (project / "raw_data/golf").mkdir(parents=True)
    rows = pd.read_parquet(project / "results/golf/data.parquet")
    rows.to_csv(project / "raw_data/golf/copy.csv")
    rows.to_csv(project / "results/golf/stray.csv")
    shutil.copy(ROOT / ".gitignore", project)
    git(project, "init", "--quiet")
    git(project, "add", ".")
    git(project, "add", "--force", "raw_data")
    git(project, "commit", "--quiet", "--message", "All")
    assert "off the margin" not in snakemake(project, "deposit")

    zipfile.ZipFile(project / "results/deposit.zip").extractall(tmp_path / "elsewhere")
    unpacked = tmp_path / "elsewhere/spilltest"
    files = {
        str(file.relative_to(unpacked)): file for file in unpacked.rglob("*") if file.is_file()
    }
    manifest = dict(
        line.split("  ")[::-1] for line in files.pop("MANIFEST.sha256").read_text().splitlines()
    )
    assert manifest == {name: sha256(file) for name, file in files.items()}
    assert {"outputs/report.html", "outputs/claims.csv", "outputs/tables/table1.tex"} <= set(files)
    assert ("README.pdf" in files) == bool(shutil.which("pdflatex"))
    assert not [name for name in files if re.search(r"peers/W|\.parquet|\.dta|raw_data/", name)]
    an_id = str(rows["grouping_id"].max()).encode()
    assert an_id in (project / "results/golf/peers/W1.csv").read_bytes()
    assert not [name for name, file in files.items() if an_id in file.read_bytes()]

    snakemake(unpacked, "roommates", "results/provenance.json")
    assert git(project, "rev-parse", "HEAD") in (unpacked / "results/provenance.json").read_text()
    tables = [unpacked / folder / "tables/table2.tex" for folder in ("results", "outputs")]
    assert tables[0].read_text() == tables[1].read_text()

    first = (project / "results/deposit.zip").read_bytes()
    snakemake(
        project,
        "deposit",
        "--forcerun",
        "write_report",
        "typeset_tables" if HAS_LATEX else "deposit",
    )
    assert (project / "results/deposit.zip").read_bytes() == first

    edit(project / "docs/replication.md")
    assert "not committed: docs/replication.md" in snakemake(project, "deposit", fails=True)
