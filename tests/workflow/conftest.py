import pytest
import yaml

from tests.support import ROOT
from workflow.runner.synthetic import write_synthetic


@pytest.fixture(scope="session")
def settings():
    """Each study's default settings, but with few academics."""
    studies = yaml.safe_load((ROOT / "workflow/config.yaml").read_text())["studies"]
    studies["academics"]["stand_in_scale"] = 0.03
    return {name: own | {"seed": 0} for name, own in studies.items()}


@pytest.fixture(scope="session")
def synthetic_files(settings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    for name, own in settings.items():
        write_synthetic(name, own, folder / f"{name}.dta")
    return {name: folder / f"{name}.dta" for name in settings}
