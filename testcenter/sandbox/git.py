"""Fetching one commit of a stranger's repository. Nothing is checked out, so no hook or filter runs."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from testcenter.core.errors import CenterError, InputError, printable, quote
from testcenter.sandbox.process import run_program

_SECONDS = 900
# The repository's own attributes would leave files out of an archive, or change them.
_AS_COMMITTED = "* -export-ignore -export-subst -filter -text -ident -working-tree-encoding\n"


def without_secrets(text: str) -> str:
    return re.sub(r"(https?://)[^/@\s]*@", r"\1", text)


def fetch_commit(url: str, commit: str, work: Path) -> tuple[Path, str]:
    """A tar file of the commit's tree in the empty folder `work`, and the commit's full hash."""
    if not re.fullmatch(r"[0-9a-fA-F]{7,64}", commit):
        raise InputError(f"{quote(commit)} is no commit hash. A branch or a tag can move, so give the hash.")
    if not shutil.which("git"):
        raise CenterError("a model from a repository needs git, which is not installed.")
    store = work / "repository"
    shown = without_secrets(url)
    commit = commit.lower()
    source = str(Path(url).absolute()) if Path(url).exists() else url

    def git(*words: str) -> subprocess.CompletedProcess[str]:
        variables = {name: value for name, value in os.environ.items() if not name.startswith("GIT_DIR")}
        variables |= {"GIT_TERMINAL_PROMPT": "0", "GIT_ALLOW_PROTOCOL": "https:http:ssh:git:file"}
        try:
            return run_program(["git", f"--git-dir={store}", *words], _SECONDS, variables)
        except subprocess.TimeoutExpired:
            raise CenterError(f"{shown}: git took more than {_SECONDS} s.") from None

    git("init", "--quiet", "--bare", "--template=")
    (store / "info").mkdir(exist_ok=True)
    (store / "info" / "attributes").write_text(_AS_COMMITTED)
    if len(commit) < 40 or git("fetch", "--quiet", "--depth=1", "--", source, commit).returncode:
        everything = git("fetch", "--quiet", "--", source, "+refs/*:refs/fetched/*")
        if everything.returncode:
            said = printable(without_secrets(everything.stderr.strip().partition("\n")[0]))
            raise InputError(f"git cannot fetch it: {said}", shown)
    full = git("rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}").stdout.strip()
    if not full.startswith(commit):
        raise InputError(f"it has no commit {commit}.", shown)
    if (made := git("archive", "--format=tar", f"--output={work / 'tree.tar'}", full)).returncode:
        raise InputError(f"git cannot read the commit: {printable(made.stderr.strip())}", shown)
    return work / "tree.tar", full
