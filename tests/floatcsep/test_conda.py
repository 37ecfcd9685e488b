"""The environment that a floatCSEP model with `build: conda` gets."""

import pytest

from testcenter.floatcsep import planned
from testcenter.formats.models.model_folder import read_model
from testcenter.rounds.progress import Progress
from testcenter.sandbox.recipes import find_micromamba
from tests.floatcsep.files import write, write_config

ENVIRONMENT = """
    channels: [defaults, conda-forge]
    dependencies:
      - python=3.9
      - gdal
      - pip: ["-e .", "-r more.txt", "six"]
"""


@pytest.mark.skipif(find_micromamba() is None, reason="micromamba is not installed")
@pytest.mark.parametrize(
    ("name", "text", "conda", "requirements"),
    [
        ("environment.yml", ENVIRONMENT, ("python=3.9", "gdal"), ("-r source/more.txt", "six")),
        ("setup.py", 'setup(python_requires="<3.10")', ("python<3.10",), ("./source",)),
        ("setup.py", 'setup(python_requires=">=3.8")', (), ("./source",)),
    ],
)
def test_conda_model_gets_what_it_declares(tmp_path, name, text, conda, requirements):
    write(tmp_path / "echo" / name, text)
    config = write_config(tmp_path, {"echo": {"path": "echo", "func": "run", "build": "conda"}})
    with planned(config, tmp_path / "center", None, sync=None, compatible=False, progress=Progress()) as plan:
        manifest = read_model(plan.folders["echo"]).manifest
    assert (manifest.conda, manifest.requirements) == (conda, requirements)
    assert set(manifest.channels) <= {"conda-forge"}
