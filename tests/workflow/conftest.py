import pyreadstat
import pytest
import yaml

import spilltest as st
from tests.support import ROOT
from workflow.runner.synthetic import write_synthetic


@pytest.fixture(scope="session")
def settings():
    """Each study's default settings, but with few academics."""
    studies = yaml.safe_load((ROOT / "workflow/config.yaml").read_text())["studies"]
    studies["academics"]["stand_in_scale"] = 0.03
    return {name: study | {"seed": 0} for name, study in studies.items()}


@pytest.fixture(scope="session")
def synthetic_files(settings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    for name, study in settings.items():
        write_synthetic(name, study, folder / f"{name}.dta")
    return {name: folder / f"{name}.dta" for name in settings}


@pytest.fixture
def altered(synthetic_files, tmp_path):
    """Changed synthetic data, without the label that marks them as such."""

    def write(name, change, **options):
        changed = change(st.read_table(synthetic_files[name]))
        pyreadstat.write_dta(changed, tmp_path / "altered.dta", **options)
        return tmp_path / "altered.dta"

    return write
