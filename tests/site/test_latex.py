import json
import re
import shutil
import subprocess
from html import escape

import pytest

from testcenter.core.names import slug
from testcenter.site.latex import latex_table

HOSTILE = r"[1] \input{x} 100% $a_b^c$ & #~ <i>|"


def test_table_keeps_text_as_text_and_leaves_out_drawings_and_help():
    head = '<th scope="col">Name<a class="help" href="x">?</a></th><th class="n">Gain</th>'
    row = f"<th>{escape(HOSTILE)}</th><td>\N{MINUS SIGN}∞<small>late</small><svg><text>◀</text></svg></td>"
    lines = latex_table(f"<thead><tr>{head}</tr></thead><tbody><tr>{row}</tr></tbody>", "a_b").splitlines()
    assert {r"\caption{a\_b}", r"\begin{tabular}{lr}", r"Name & Gain \\"} <= set(lines)
    assert lines[-4] == (
        r"\parbox[t]{135pt}{\raggedright\strut "
        r"{[}1] \textbackslash{}input\textbraceleft{}x\textbraceright{} 100\% \$a\_b\textasciicircum{}c\$ "
        r"\& \#\textasciitilde{} $<$i$>$$|$\strut} & $-$$\infty$ late \\"
    )


def test_each_table_has_a_caption_of_its_own_and_only_what_paper_can_show(story):
    folder = story.center.folder / "site/experiments" / slug(story.name)
    tables = [path.read_text() for path in (story.center.folder / "site").rglob("*.tex")]
    captions = [re.search(r"\\caption.*", table)[0] for table in tables]
    assert len(set(captions)) == len(captions)
    assert "poisson (baseline)" in (folder / "grid.tex").read_text()
    assert "Download" not in (folder / "rounds/2010-02-01/forecasts.tex").read_text()


def test_every_table_on_a_page_is_offered_as_latex(story):
    for page in (story.center.folder / "site").rglob("*.html"):
        text = page.read_text()
        links = re.findall(r'href="([^"]+\.tex)"', text)
        assert len(set(links)) >= text.count('class="card sheet'), page
        assert all((page.parent / link).is_file() for link in links)


def test_share_that_passed_is_of_the_rounds_with_a_verdict(story):
    folder = story.center.folder / "site/experiments" / slug(story.name)
    query = "SELECT verdict FROM scores WHERE entrant = 'poisson' AND test = 'N' AND day(round_start) = 1"
    stored = story.center.sql(query)["verdict"]  # the triggered round began on another day
    passed, failed = (stored == "pass").sum(), (stored == "fail").sum()
    rows = json.loads((folder / "tests-passed.json").read_text())
    row = next(row for row in rows if (row["entrant"], row["test"]) == ("poisson", "N"))
    assert passed and failed and row["share_passed"] == passed / (passed + failed)
    assert (row["rounds_late"], row["rounds_undefined"]) == (1, 0)
    assert f"\\% ({passed} of {passed + failed})" in (folder / "tests-passed.tex").read_text()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="this needs pdflatex")
def test_tables_compile_and_fit_the_page(story, tmp_path):
    tables = {path.read_text() for path in (story.center.folder / "site").rglob("*.tex")}
    long = "<thead><tr><th>N</th></tr></thead>" + f"<tr><td>{escape(HOSTILE)}</td></tr>" * 99
    body = "\n\\clearpage\n".join([*sorted(tables), latex_table(long, HOSTILE)])
    latin = re.sub("[\u4e00-\u9fff]", "", body)  # Chinese needs another engine, and a font
    preamble = r"\documentclass{article}\usepackage{longtable}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{latin}\\end{{document}}")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL, check=False)
    assert ran.returncode == 0, ran.stdout[-1000:]
    assert re.findall(rb"Overfull.*|Float too large.*", ran.stdout) == []
