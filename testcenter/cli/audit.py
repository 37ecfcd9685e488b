"""The `audit` command."""

import textwrap
from typing import Annotated, Any

import typer

from testcenter.cli.common import AsJson, ExperimentName, opened
from testcenter.cli.output import show, show_json, show_table

_WIDTH = 100


def audit(
    context: typer.Context,
    experiment: ExperimentName,
    entrant: Annotated[str, typer.Argument(metavar="ENTRANT")],
    as_json: AsJson = False,
) -> None:
    """Tell an entrant's skill from luck and hindsight."""
    with opened(context) as center:
        report = center.findings(experiment, entrant).to_dict()
    if as_json:
        show_json(report)
        return
    show(f"{entrant} in {experiment}: {report['mode']}", *report["notes"])
    for question in ("zones", "grid"):
        if report[question]:
            _show_question(question, report[question])


def _show_question(question: str, finding: dict[str, Any]) -> None:
    from testcenter.scoring.audit_text import LEGEND, QUESTIONS, check_rows

    verdict = "skill not shown" if finding["verdict"] == "not shown" else finding["verdict"]
    show("", f"{question.capitalize()}: {verdict}; rounds: {finding['rounds']:,}")
    for key, answer in finding["answers"].items():
        show("", QUESTIONS[key], textwrap.indent(textwrap.fill(answer, _WIDTH), "  "))
        if key == "timing" and finding["checks"]:
            show("")
            show_table(
                ("score", "value", "test", "draws", "mean", "5%", "95%", "p"),
                (list(row.values()) for row in check_rows(finding)),
            )
            show(textwrap.fill(LEGEND, _WIDTH))
        if key == "hindsight" and len(finding["zones"]) > 1:
            show("")
            show_table(
                ("zone", "as issued", "in hindsight", "on noise", "95%"),
                (list(zone.values()) for zone in finding["zones"]),
            )
