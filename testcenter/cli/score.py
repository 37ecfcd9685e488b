"""`testcenter score`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from testcenter.cli.common import AsJson, text_option
from testcenter.cli.output import say, show, show_json, show_table
from testcenter.cli.shared_options import catalog_options, takes


def _score_options(
    engine: Annotated[
        str, typer.Option(metavar="fast|pycsep", help="Who runs the simulation tests.")
    ] = "fast",
    simulations: Annotated[int, typer.Option(metavar="N", help="For each test of a grid.")] = 1000,
    alpha: Annotated[float, typer.Option(metavar="P", help="The level of each test.")] = 0.05,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the simulations.")] = 1,
    baseline: Annotated[
        Path | None, text_option("FILE", "A forecast to compare with, by the T and W tests.")
    ] = None,
    variance: Annotated[float | None, text_option("V", "Of the count of events, for the test NBN.")] = None,
    scale: Annotated[float | None, text_option("FACTOR", "Multiply the rates by this.")] = None,
    per: Annotated[str | None, text_option("PERIOD", 'The rates are for this long, like "5 years".')] = None,
    max_depth_km: Annotated[
        float | None,
        text_option("KM", "Count events down to here. Default: as the file says.", "--max-depth"),
    ] = None,
    region: Annotated[
        str | None,
        text_option(
            "REGION", "For catalogs or counts: west,east,south,north, a file or a pyCSEP name.", "--region"
        ),
    ] = None,
    cell: Annotated[
        float | None, text_option("DEGREES", "For catalogs: the cell size. Default: 0.1.")
    ] = None,
    min_magnitude: Annotated[
        float | None, text_option("M", "For catalogs or counts: the least that counts.")
    ] = None,
    catalogs: Annotated[int | None, text_option("N", "For catalogs: how many were simulated.")] = None,
    since: Annotated[str | None, text_option("DATE", "Where the catalog's coverage begins.")] = None,
    through: Annotated[str | None, text_option("DATE", "Where it ends. Default: as its events show.")] = None,
) -> None:
    """The fields of `ScoreOptions`."""


@takes(_score_options, catalog_options)
def score(
    forecast: Path,
    catalog: Path,
    start: Annotated[str, text_option("DATE", "Of the window.")],
    end: Annotated[str, text_option("DATE", "Of the window, which does not hold it.")],
    as_json: AsJson = False,
    tests: Annotated[
        str | None,
        text_option(
            "LIST",
            "Names set apart by commas, or all. Default: N,L,CL,S,M; for catalogs, RM and PL replace M.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Judge one forecast file against one catalog. Needs no center."""
    from testcenter.core.times import utc
    from testcenter.formats.catalogs import ReadOptions, read_catalog
    from testcenter.results.file_scores import score_file
    from testcenter.results.score_options import ScoreOptions
    from testcenter.scoring.result import COMPARISON_TESTS

    window = utc(start), utc(end)
    wanted = None if tests is None else tuple(test.strip() for test in tests.split(","))
    reading = read_catalog(catalog, ReadOptions.taken_from(options))
    file_score = score_file(forecast, reading.catalog, *window, ScoreOptions(wanted, **options))
    say(*reading.describe(), *(f"{forecast}: {note}" for note in file_score.notes))
    if as_json:
        show_json(file_score.to_dict())
        return
    names = ("test", "verdict", "statistic", "quantile", "power", "reason")
    show(f"Events: {file_score.events:,} observed, {file_score.expected:.4g} expected", "")
    rows = []
    for result in file_score.results:
        verdict = "no verdict" if result.test in COMPARISON_TESTS else result.verdict
        rows.append([result.test, verdict, result.statistic, result.quantile, result.power, result.reason])
    show_table(names, rows)
