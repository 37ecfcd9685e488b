import shutil
import subprocess
import tarfile
import uuid

import pytest
from service.world import Inbox

from testcenter import Center
from tests import helpers

ONE_ROUND = 'start = 2010-01-01\nend = 2010-02-01\nevery = "1 month"'

pytestmark = pytest.mark.root


def podman(*words):
    return subprocess.run(["podman", *words], capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """Made of this machine's static BusyBox, so nothing is pulled."""
    if not (shutil.which("podman") and shutil.which("busybox")):
        pytest.skip("this needs podman and busybox-static")
    folder, name = tmp_path_factory.mktemp("image"), f"localhost/test-{uuid.uuid4().hex}:1"
    with tarfile.open(folder / "image.tar", "w") as archive:
        archive.add(shutil.which("busybox"), "bin/busybox")
        for program in ("sh", "awk", "sleep", "wget", "touch", "ls", "dd", "tail", "head"):
            link = tarfile.TarInfo(f"bin/{program}")
            link.type, link.linkname = tarfile.SYMTYPE, "busybox"
            archive.addfile(link)
    # The default runtime, crun, does not run on machines that mix both versions of cgroups.
    (folder / "containers.conf").write_text('[engine]\nruntime = "runc"\n' * bool(shutil.which("runc")))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CONTAINERS_CONF", str(folder / "containers.conf"))
        patch.setenv("TESTCENTER_ENGINE", "podman")
        podman("import", folder / "image.tar", name)
        try:
            limits = ("--ulimit=nofile=1024", "--ulimit=nproc=1024", "--memory=64m", "--network=none")
            if (tried := podman("run", "--rm", "--pull=never", *limits, name, "ls")).returncode:
                pytest.skip(f"podman does not run here: {tried.stderr.strip()}")
            yield name
        finally:
            podman("rmi", "--force", name)


def test_image_gives_the_forecast_that_the_sandbox_gives(center, tmp_path, image):
    plain, boxed = (Center.new_model(tmp_path / name, language="awk") for name in ("plain", "boxed"))
    (boxed / "model.toml").write_text((boxed / "model.toml").read_text() + f'image = "{image}"\n')
    found = helpers.run_entrants(center, [plain, boxed], rounds=ONE_ROUND).set_index("entrant")
    assert (found["isolation"]["boxed"], found["sha256"].nunique(dropna=False)) == ("podman", 1)
    image_id = podman("image", "inspect", "--format", "{{.Id}}", image).stdout.strip()
    assert image_id in center.query("SELECT inputs FROM seals WHERE entrant = 'boxed'").rows[0][0]
    assert center.verify(rerun=True, allow_unsandboxed=True).ok


def test_image_walks_as_the_sandbox_does(center, tmp_path, image):
    plain, boxed = (
        Center.new_model(tmp_path / n, language="awk", kind="next-event") for n in ("plain", "boxed")
    )
    (boxed / "model.toml").write_text((boxed / "model.toml").read_text() + f'image = "{image}"\n')
    settings = {"top": 'question = "next-event"', "region": "box = [10, 12, 40, 42]", "zones": ""}
    helpers.run_entrants(center, [plain, boxed], rounds="start = 2010-02-01\nend = 2010-03-01", **settings)
    table = center.leaderboard("trial").set_index("entrant")
    assert (table["failed"].sum(), table["gain"]["boxed"]) == (0, pytest.approx(0, abs=1e-4))
    assert table["expected"]["boxed"] > 0


def test_container_has_the_limits_and_reaches_nothing(center, tmp_path, image):
    with Inbox() as inbox:
        spy = f"wget -q --post-data '{{}}' -O /tmp/x {inbox.url} || ls {center.folder} || "
        spy += "touch /model/x || touch /input/x || touch /x"
        scripts = {
            "spy": (f"{spy} || exit 7", "", "code 7"),
            "slow": ("sleep 300", "timeout_seconds = 3", "time limit of 3 s"),
            "hungry": (
                "head -c 300000000 /dev/zero | tail -c 290000000 > /dev/null; exit $?",
                "memory_mb = 32",
                "memory limit",
            ),
            "wordy": (
                "for n in 1 2 3; do dd if=/dev/zero of=/output/$n bs=900k count=1; done",
                "max_output_mb = 1",
                "size limit",
            ),
        }
        models = [
            helpers.write_model(tmp_path, name, code, shell=True, more=f'image = "{image}"\n{more}')
            for name, (code, more, _) in scripts.items()
        ]
        reasons = helpers.run_entrants(center, models, rounds=ONE_ROUND).set_index("entrant")["reason"]
    assert {name: reasons[name] for name, (*_, cause) in scripts.items() if cause not in reasons[name]} == {}
    assert (inbox.messages, podman("ps", "--all", "--quiet", "--filter", f"ancestor={image}").stdout) == (
        [],
        "",
    )
