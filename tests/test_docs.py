"""The manual's commands, run as a reader would type them."""

import ast
import inspect
import re
import shlex
import shutil
from operator import attrgetter
from pathlib import Path

import pytest
import typer
from service.world import Event, Fdsn

from testcenter import Center, sdk, web
from testcenter.cli import app
from testcenter.core.times import utc
from testcenter.sdk import clustering
from testcenter.sources import fdsn
from tests import helpers

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(
    r"(?:Write `(\S+)`[^`]*(?:`[^`\n]+`[^`]*)*?)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE
)


def commands(text):
    """The words of each line that starts with `testcenter`, up to a pipe or a redirection."""
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("testcenter "):
            yield shlex.split(re.split(r" [|>] ", line)[0], comments=True)[1:]


def follow(page, capsys, *, skip=()):
    """Writes the page's files, and runs its commands and its Python. Returns what the commands printed."""
    printed = ""
    for name, language, text in BLOCK.findall((ROOT / "docs" / page).read_text()):
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text)
        elif language == "python":
            exec(text, {})
        for words in commands(text if language == "sh" else ""):
            if not set(skip) & set(words) or "--systemd" in words:
                ran = helpers.command(capsys, *words)
                assert ran.code == 0, (words, ran)
                printed += ran.out
    return printed


def test_campaign_then_publishing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    helpers.write_catalog(tmp_path / "quakes.csv", helpers.synthetic_catalog())
    assert "smoothed-neighbours=6" in follow("campaigns.md", capsys)
    assert Center("from-python").leaderboard("mine")["rounds"].tolist() == [4] * 3
    printed = follow("publishing.md", capsys)
    assert (printed.count("The chain is intact"), " 0 different" in printed) == (2, True)


def test_prospective_experiment(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with Fdsn([Event("a", utc("2020-10-30"), 26.8, 37.9, 7.0)]) as world:
        monkeypatch.setitem(fdsn.PRESETS, "usgs", f"{world.url}/fdsnws/event/1/query?format=geojson")
        printed = follow("service.md", capsys, skip=["serve"])
    assert helpers.matches(r"aegean +\S+ +issue", printed)
    assert Center("restored").experiments()["mode"].tolist() == ["prospective"]


def test_writing_a_model(demo, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo, "demo", ignore=shutil.ignore_patterns("site"))
    printed = follow("writing-a-model.md", capsys)
    assert "The model works." in printed
    assert "120 sealed, 0 failed" in printed


def test_judging_predictions(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("forecasts").symlink_to(ROOT / "forecasts")
    printed = follow("judging.md", capsys, skip=["export"])
    shown = re.search(r"```text\n(.*?)```", (ROOT / "docs/judging.md").read_text(), re.DOTALL)[1]
    assert shown in printed
    assert "Molchan diagram" in Path("report.html").read_text()


def test_next_event_without_the_model_that_needs_pytorch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("forecasts").symlink_to(ROOT / "forecasts")
    assert "1 sealed, 0 failed" in follow("next-event.md", capsys, skip=["net", "report"])
    assert r"\begin{tabular}" in capsys.readouterr().out


def test_reference_examples_run(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(demo, "demo", ignore=shutil.ignore_patterns("site"))
    names = {}
    for _, _, code in BLOCK.findall((ROOT / "docs/reference.md").read_text()):
        exec(code, names)
    job = sdk.Job(names["center"].save_input(Center.new_model("mine"), "japan", "input"))
    assert names["forecast"](job).sum() == pytest.approx(job.mean_rate)
    assert 0.8 < names["b"] < 1.2
    assert names["pair"].difference == pytest.approx(0.325)


def test_reference_shows_every_public_name_in_a_call_that_fits():
    owners = {"Center": Center, "center": Center, "sdk": sdk, "web": web, "clustering": clustering}
    shown = set()
    for example in re.findall(r"^\| `(.*?)` \|", (ROOT / "docs/reference.md").read_text(), re.MULTILINE):
        call = ast.parse(example, mode="eval").body
        owner, *path = ast.unparse(call.func).split(".")
        function = attrgetter(".".join(path))(owners[owner])
        instance = [None] if owner == "center" else []
        inspect.signature(function).bind(*instance, *call.args, **{word.arg: None for word in call.keywords})
        shown.add(path[0])
    assert {*sdk.__all__, *web.__all__, *(name for name in dir(Center) if name[0] != "_")} - shown == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_command_and_option_exists_and_every_link_leads_somewhere(page):
    text = page.read_text()
    for words in (
        words for _, language, block in BLOCK.findall(text) if language == "sh" for words in commands(block)
    ):
        command, rest = typer.main.get_command(app), words[2:] if words[0] == "-C" else words
        while hasattr(command, "commands"):
            command = command.commands[rest.pop(0)]
        known = {name for parameter in command.params for name in parameter.opts}
        assert {word.partition("=")[0] for word in rest if word.startswith("--")} <= known, words
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ], target
