"""A model's own packages. The one installed here lies in the model's folder, and no index is asked."""

import shutil

import pytest

from testcenter import CenterError
from testcenter.sandbox import isolation
from tests.helpers import flat_rates, run_entrants, write_model

BACKEND = """
import zipfile

try:
    SAW_STORE = bool(open({store!r}, "rb"))
except OSError:
    SAW_STORE = False

def build_wheel(folder, *_, **__):
    with zipfile.ZipFile(f"{{folder}}/gadget-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("gadget.py", f"SAW_STORE = {{SAW_STORE}}\\ndef main(): assert not SAW_STORE")
        wheel.writestr("gadget-1.dist-info/entry_points.txt", "[console_scripts]\\ngadget = gadget:main")
        wheel.writestr("gadget-1.dist-info/METADATA", "Metadata-Version: 2.1\\nName: gadget\\nVersion: 1\\n")
        wheel.writestr("gadget-1.dist-info/WHEEL", "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n")
        wheel.writestr("gadget-1.dist-info/RECORD", "")
    return "gadget-1-py3-none-any.whl"
"""

pytestmark = pytest.mark.skipif(isolation.available() == "none", reason="there is no sandbox here")


def test_requirements_are_built_out_of_sight_of_the_store_and_rebuilt_when_lost(center, tmp_path, method):
    code = "gadget || exit 1\n" + flat_rates()
    model = write_model(tmp_path, "needy", code, more='requirements = ["--no-index", "./gadget"]', shell=True)
    (model / "gadget").mkdir()
    (model / "gadget/backend.py").write_text(BACKEND.format(store=str(center.folder / "testcenter.duckdb")))
    (model / "gadget/pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]'
    )
    center.add_model(model)
    shutil.rmtree(center.folder / ".testcenter")
    assert run_entrants(center, [model])["status"].tolist() == ["sealed"] * 3


def test_requirement_that_does_not_install_adds_no_model(center, tmp_path):
    model = write_model(tmp_path, "needy", "", more='requirements = ["--no-index", "./absent"]', shell=True)
    with pytest.raises(CenterError, match="did not install"):
        center.add_model(model)
    assert "needy" not in center.models()["name"].tolist()
