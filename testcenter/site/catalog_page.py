"""A catalog's check as a page: of an experiment's site, or as a file of its own."""

from pathlib import Path
from typing import Any

from testcenter.catalog_check import profiles
from testcenter.catalog_check.result import CatalogCheck
from testcenter.site.catalog_charts import catalog_diagrams
from testcenter.site.charts import Diagrams
from testcenter.site.memo import Memo, key_of
from testcenter.site.page import Page
from testcenter.site.results import Results, round_name
from testcenter.site.standalone import write_standalone


def write_report(check: CatalogCheck, path: Path) -> None:
    values, diagrams = _contents(check)
    memo = Memo()
    figures = {name: (title, chart.svg(memo)) for name, (title, chart) in diagrams.items() if chart}
    write_standalone(path, "catalog_report.html", figures=figures, **values)


def write_catalog(home: Page, results: Results) -> None:
    """`home` is the experiment's first page. An earlier build's page is kept while it would be the same."""
    page = home.at("catalog")
    experiment = results.experiment
    marked = [{"round": round_name(start), "reason": reason} for start, reason in results.missed.items()]
    key = key_of(results.check_key, marked)
    if page.take_over(key):
        return
    values, diagrams = _contents(results.check)
    findings = [finding.to_dict() for finding in results.check.findings]
    page.write_lasting(
        key,
        "catalog.html",
        experiment=experiment,
        figures=page.charts(diagrams),
        tables={
            "scales": page.table("scales", "Magnitude types and rounding", values["scales"], ["since"]),
            "cells": page.table("cells", "Cells", values["cells"], ["longitude", "latitude"]),
        },
        findings=page.table("findings", "Findings", findings, ["kind"]),
        marked=page.table(
            "marked-rounds", "Rounds whose targets were partly missed", marked, ["round", "reason"]
        ),
        **values,
    )


def _contents(check: CatalogCheck) -> tuple[dict[str, Any], Diagrams]:
    cells = profiles.by_place(check)
    values = {"check": check, "cells": cells, "scales": list(profiles.scales_by_period(check))}
    return values, catalog_diagrams(check, profiles.through_time(check), cells)
