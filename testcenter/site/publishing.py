"""Writing the site. It is built aside and swapped into place, so a failure leaves the old one whole."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import scipy.optimize  # for the scorecards, or else every fork of every build would import it anew

from testcenter import __version__, bundled
from testcenter.archives import private_files
from testcenter.core.experiment import Entrant
from testcenter.core.names import slug
from testcenter.core.next_event import NEXT_EVENT
from testcenter.core.packing import sha256
from testcenter.early_warning.campaign import WarningCampaign
from testcenter.next_event.campaign import WalkCampaign
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import exclusively
from testcenter.sandbox import folders
from testcenter.seals.seal import Seal
from testcenter.site import atlas, leaderboard, next_event, replacing, templates, warning
from testcenter.site.catalog_page import write_catalog
from testcenter.site.comparisons import ComparisonPages, comparisons
from testcenter.site.gains import Gains
from testcenter.site.localities import Localities
from testcenter.site.maps import Maps, Scale
from testcenter.site.memo import Memo, key_of
from testcenter.site.page import Draft, Page
from testcenter.site.proof import check_can_replace, write_proof
from testcenter.site.results import Results
from testcenter.site.revisions import write_revisions
from testcenter.site.round_pages import write_rounds
from testcenter.site.scorecard import write_scorecard
from testcenter.site.settings import read_settings
from testcenter.site.taking_part import write_taking_part
from testcenter.store import experiments, ledger
from testcenter.store.database import WORKING_FOLDER, Database

_LARGEST_FIRST = 5  # earthquakes of a replay, whose rounds' forecasts are published before the others
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def publish(database: Database, now: datetime, progress: Progress, *, full: bool = False) -> Path:
    """Returns the first page. With `full`, nothing of an earlier build is used again."""
    center = database.folder.resolve()
    site = center / "site"
    kept = center / WORKING_FOLDER / "site"
    with (
        exclusively(database, None, progress) as work,
        templates.blaming_overrides(center),
        _tidying_seldom(),
    ):
        for note in private_files.withhold(center):
            progress.note(note)
        check_can_replace(database, site)
        settings = read_settings(center)
        sources = templates.sources(center)
        memo = Memo(kept / "memo.json", _code_edition(), fresh=full)
        if memo.is_fresh:  # if the memo is missing or damaged, the compiled templates beside it may be too
            folders.remove(kept)
        kept.mkdir(exist_ok=True)
        environment = templates.environment(
            center, kept, {"site": settings, "version": __version__, "built": now}
        )
        draft = Draft(environment, memo, work / "site", site, _fingerprint(list(sources.values()), settings))
        home = Page(draft)
        home.file("style.css", home.render("style.css"))
        for name in (name for name in sources if name.startswith("assets/")):
            *folder, file = name.split("/")
            home.at(*folder).file(file, sources[name].read_bytes())
        atlas.write_leaflet(home.at("assets", "leaflet"))
        _write_pages(home, database, now, progress, settings.forecasts_mb)
        earlier = site if site.is_dir() and not full else None
        write_proof(database, draft.root, earlier, now, draft.hashes, draft.forecasts)
        replacing.replace(site, draft.root)
        memo.save()
    return database.folder / "site" / "index.html"


@contextmanager
def _tidying_seldom() -> Iterator[None]:
    """A build keeps most of its objects to the end. Searching them often for garbage only costs time."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _write_pages(
    home: Page, database: Database, now: datetime, progress: Progress, forecasts_mb: float
) -> None:
    with database.reading() as session:
        names = experiments.names(session)
        head = ledger.head(session)
        warning_names = experiments.names(session, "warning")
        walk_names = experiments.names(session, NEXT_EVENT)
    loaded = [Results.load(database, name, now, home.memo) for name in names]
    home.draft.templates.globals["chain"] = _public_head(head, [results.first_hidden for results in loaded])
    loaded.sort(key=lambda results: (not results.campaign.issued, results.experiment.mode))
    home.draft.forecasts = _published_forecasts(loaded, forecasts_mb)
    entries = [_write_experiment(home, results, progress) for results in loaded]
    walk_campaigns = [WalkCampaign.load(database, name) for name in walk_names]
    others = [next_event.write_experiment(home, campaign) for campaign in walk_campaigns]
    others += [warning.write_experiment(home, WarningCampaign.load(database, name)) for name in warning_names]
    home.at("methods").write("methods.html")
    campaigns = [*(results.campaign for results in loaded), *walk_campaigns]
    write_taking_part(home.at("take-part"), [campaign.experiment for campaign in campaigns], now)
    page = home.at("downloads")
    citation = page.render("citation.bib", entries=entries)
    page.file("citation.bib", citation)
    page.write(
        "downloads.html", entries=entries, others=others, citation=citation, downloads=home.draft.downloads
    )
    hidden = [entry for entry in entries if entry["results"].campaign.hidden]
    shown = [entry for entry in entries if entry not in hidden]
    home.write("home.html", entries=shown, hidden=hidden, others=others)


def _write_experiment(home: Page, results: Results, progress: Progress) -> dict[str, Any]:
    """Returns its entry for the home page."""
    experiment, entrants = results.experiment, results.campaign.entrants
    page = home.at("experiments", slug(experiment.name), subject=experiment.name)
    rivals = comparisons(results)
    every_pair = [pair for pairs in rivals.values() for pair in pairs]
    gains = Gains(page.memo, results, every_pair)
    maps = write_rounds(page, results, gains, progress)
    pair_pages = None
    if every_pair:
        gain_maps = Maps(page.memo, experiment, results.raster, Scale.of_gains())
        pair_pages = ComparisonPages(results, gains, gain_maps)
    write_revisions(page, results)
    write_catalog(page, results)
    questions = leaderboard.write_standings(page, results)
    localities = Localities(maps.towns if maps else [])

    def write_entrant(entrant: Entrant) -> None:
        scorecard = page.at("entrants", slug(entrant.name), subject=entrant.name)
        comparison = pair_pages.write(scorecard, rivals.get(entrant.name, [])) if pair_pages else None
        write_scorecard(scorecard, results, entrant, questions, comparison, localities)

    writers = [
        partial(leaderboard.write_leaderboard, page, results, questions),
        *(partial(write_entrant, entrant) for entrant in entrants),
    ]
    progress.begin("Publishing", len(writers))
    page.draft.write_each(lambda number: writers[number](), range(len(writers)), len(entrants), progress)
    return {
        "folder": page.folder,
        "results": results,
        "questions": questions,
        "briefing": page.draft.briefings.get(experiment.name),
        "cover": leaderboard.cover(results, maps),
    }


def _published_forecasts(loaded: Sequence[Results], budget_mb: float) -> set[str]:
    """The hashes of every public prospective forecast, and of as many retrospective ones as fit the budget.

    Retrospective experiments take turns, a round at a time: first the rounds of their largest earthquakes,
    and then the others, from the latest back.
    """
    published: set[str] = set()
    queue = []
    for number, results in enumerate(loaded):
        by_start: dict[object, set[str]] = {}
        for (_, start), seal in results.campaign.seals.items():
            by_start.setdefault(start, set()).update(filter(None, [seal.issue.sha256]))
        if results.experiment.mode == "prospective":
            published.update(*by_start.values())
            continue
        eventful = [round_.start for round_, _, _ in results.largest[:_LARGEST_FIRST]]
        starts = dict.fromkeys([*eventful, *reversed(by_start)])
        queue += [(turn, number, by_start[start]) for turn, start in enumerate(starts)]
    room = budget_mb * 1e6
    for _, number, hashes in sorted(queue, key=lambda entry: entry[:2]):
        size = sum(loaded[number].campaign.sizes.get(digest, 0) for digest in hashes - published)
        if size <= room:
            published |= hashes
            room -= size
    return published


def _public_head(head: tuple[int, str], hidden: Sequence[Seal | None]) -> tuple[int, str]:
    """The length and the last seal of the chain before its first hidden upload."""
    return min([head, *((seal.sequence - 1, seal.previous) for seal in hidden if seal)])


@cache
def _code_edition() -> str:
    """The memo holds figures and findings, so it is dropped when any code that could make them changes."""
    versions = __version__, matplotlib.__version__, np.__version__, scipy.__version__
    return _fingerprint(sorted(bundled.PACKAGE.rglob("*.py")), versions)


def _fingerprint(files: Sequence[Path], *more: Any) -> str:
    return key_of([(path.name, sha256(path.read_bytes())) for path in files], more)
