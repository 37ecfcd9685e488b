import errno
import os
import threading

import pytest

from testcenter import InputError
from testcenter.site import publishing, replacing
from tests.helpers import command, empty_center


@pytest.fixture
def bare(tmp_path):
    return empty_center(tmp_path)


def override(center, name, text):
    path = center.folder / "templates" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())


def test_failed_report_leaves_the_old_site_and_the_operators_files(bare, monkeypatch):
    site = bare.report().parent
    (site / ".git").mkdir()
    for name in ("CNAME", ".git/HEAD"):
        (site / name).write_text("kept")
    bare.report()
    before = {path: path.read_bytes() for path in site.rglob("*") if path.is_file()}
    monkeypatch.setattr(publishing, "_write_pages", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bare.report()
    assert {path: path.read_bytes() for path in site.rglob("*") if path.is_file()} == before
    assert before[site / "CNAME"] == before[site / ".git/HEAD"] == b"kept"


def draft(folder, edition):
    (folder / "draft" / "pages").mkdir(parents=True)
    for name in ("index.html", "pages/index.html", f"pages/only-{edition}"):
        (folder / "draft" / name).write_text(str(edition))
    return folder / "draft"


def test_reader_never_finds_the_site_missing_or_goes_back_to_an_older_page(tmp_path):
    site, seen, done = tmp_path / "site", [], threading.Event()
    replacing.replace(site, draft(tmp_path / "0", 0))

    def read():
        while not done.is_set():
            for name in ("index.html", "pages/index.html"):
                seen.append(int((site / name).read_text()) if (site / name).exists() else -1)

    reader = threading.Thread(target=read)
    reader.start()
    try:
        for edition in range(1, 60):
            replacing.replace(site, draft(tmp_path / str(edition), edition))
    finally:
        done.set()
        reader.join()
    assert seen == sorted(seen) and -1 not in seen
    assert sorted(entry.name for entry in (site / "pages").iterdir()) == ["index.html", "only-59"]


def test_site_on_a_disk_with_no_links_and_no_exchange_is_still_replaced(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EXDEV, "another disk")

    monkeypatch.setattr(replacing, "_exchange", lambda *_: False)
    monkeypatch.setattr(os, "link", refuse)
    (tmp_path / "www").mkdir()
    (tmp_path / "www" / "CNAME").write_text("kept")
    (site := tmp_path / "site").symlink_to("www")
    for edition in (1, 2):
        replacing.replace(site, draft(tmp_path / str(edition), edition))
    assert site.is_symlink()
    found = {str(path.relative_to(site)): path.read_text() for path in site.rglob("*") if path.is_file()}
    assert found == {"CNAME": "kept", "index.html": "2", "pages/only-2": "2", "pages/index.html": "2"}


def test_operator_sets_the_title_and_overrides_templates(bare, capsys):
    bare.report()
    settings = 'title = "地震 & Co"\nauthors = ["A_B"]\nurl = "https://example.org/quakes"'
    (bare.folder / "site.toml").write_text(settings)
    home = '{% extends "default/home.html" %}{% block content %}Ours{{ super() }}{% endblock %}'
    for name, text in (
        ("home.html", home),
        ("custom.css", "h1 { color: teal }"),
        ("assets/logo.svg", "<svg/>"),
    ):
        override(bare, name, text)
    assert command(capsys, "-C", bare.folder, "report").code == 0
    site = bare.folder / "site"
    assert all(
        text in (site / "index.html").read_text() for text in ("<h1>地震 &amp; Co", "Ours", "no experiment")
    )
    assert (site / "style.css").read_text().endswith("h1 { color: teal }")
    assert (site / "assets" / "logo.svg").read_text() == "<svg/>"
    assert all(
        text in (site / "downloads/citation.bib").read_text() for text in (r"{{地震 \& Co}}", r"{A\_B}")
    )
    assert "verify --site https://example.org/quakes/" in (site / "downloads/index.html").read_text()


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("fine\n{% if %}", r"home\.html, line 2: Expected an expression"),
        ("fine\n\n{{ nothing }}", r"home\.html, line 3: 'nothing' is undefined"),
        ('{% extends "gone.html" %}', r"home\.html, line 1: there is no template gone\.html"),
        (b"caf\xe9", r"home\.html: a template must be UTF-8"),
    ],
)
def test_fault_in_an_override_names_its_file_and_line(bare, text, error):
    override(bare, "home.html", text)
    with pytest.raises(InputError, match=error):
        bare.report()


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('\ntitel = "x"', 'line 2: unknown key "titel". Did you mean "title"'),
        ('url = "example.org"', "line 1: url"),
    ],
)
def test_fault_in_the_settings_names_its_line(bare, text, error):
    (bare.folder / "site.toml").write_text(text)
    with pytest.raises(InputError, match=error):
        bare.report()


def test_damaged_records_of_an_earlier_build_only_cost_time(bare):
    bare.report()
    for path in (bare.folder / ".testcenter" / "site").iterdir():
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "no experiment yet" in bare.report().read_text()
