"""`testcenter judge`."""

from contextlib import closing
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any

import typer

from testcenter.cli.bar import Bar
from testcenter.cli.common import AsJson, Jobs, text_option
from testcenter.cli.output import say, show, show_json, show_table
from testcenter.cli.shared_options import catalog_options, takes

if TYPE_CHECKING:
    from testcenter.judging.judgement import Judgement

_WIDTH = 100
_MOST_REASONS = 20


@takes(catalog_options)
def judge(
    predictions: Annotated[Path, typer.Argument(metavar="PREDICTIONS", help="A table, with a row for each.")],
    catalogs: Annotated[
        list[Path], typer.Argument(metavar="CATALOG...", help="With some years before the first prediction.")
    ],
    as_json: AsJson = False,
    output: Annotated[
        Path | None, text_option("FILE", "Write a report of one page.", "--output", "-o")
    ] = None,
    region: Annotated[
        str | None,
        text_option(
            "REGION", "Where misses count: west,east,south,north, a file or a pyCSEP name.", "--region"
        ),
    ] = None,
    max_depth: Annotated[float | None, text_option("KM", "Count events down to here. Default: all.")] = None,
    since: Annotated[str | None, text_option("DATE", "Where the catalog's coverage begins.")] = None,
    through: Annotated[str | None, text_option("DATE", "Where it ends. Default: as its events show.")] = None,
    jobs: Jobs = None,
    **options: Any,
) -> None:
    """Say whether a list of predictions shows skill. Needs no center."""
    from testcenter.formats.catalogs import ReadOptions
    from testcenter.judging.files import JudgeOptions, judge_files

    how = JudgeOptions(ReadOptions(**options), region, max_depth, since, through, jobs)
    with closing(Bar()) as bar:
        judgement = judge_files(predictions, catalogs, how, bar)
    say(*judgement.notes)
    if as_json:
        show_json(judgement.to_dict())
    else:
        _show(judgement)
    if output is not None:
        from testcenter.site.judgement import write_judgement

        write_judgement(judgement, predictions.name, output)
        say(f"Wrote {output}.")


def _show(judgement: "Judgement") -> None:
    from testcenter.judging import answers
    from testcenter.judging.judgement import WHOLE_LIST

    show(answers.headline(judgement), "")
    for answer in answers.answers(judgement):
        show(answer.question, fill(answer.text, _WIDTH, initial_indent="  ", subsequent_indent="  "), "")
    if judgement.setting.predictions:
        show_table(["against", *judgement.references], answers.reference_scores(judgement))
        show("")
        show_table(["score", "value"], answers.list_scores(judgement))
        show("")
    if left_out := answers.left_out_by_reason(judgement):
        show(f"Left out: {len(judgement.setting.left_out):,}")
        for reason, predictions in list(left_out.items())[:_MOST_REASONS]:
            text = f"{answers.lines_of(predictions)}: {reason}"
            show(fill(text, _WIDTH, initial_indent="  ", subsequent_indent="    "))
        if len(left_out) > _MOST_REASONS:
            show("  The report and --json name them all.")
        show("")
    show(fill(WHOLE_LIST, _WIDTH))
