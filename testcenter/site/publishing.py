"""Writing the site. It is built aside and swapped into place, so a failure leaves the old one whole."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import matplotlib

from testcenter import __version__, bundled
from testcenter.core.names import slug
from testcenter.core.packing import sha256
from testcenter.core.seal import Seal
from testcenter.rounds.progress import Progress
from testcenter.rounds.workspace import WORKING_FOLDER, exclusively
from testcenter.sandbox import folders
from testcenter.site import leaderboard, replacing, templates, warning
from testcenter.site.gains import Gains
from testcenter.site.maps import Maps, Scale
from testcenter.site.memo import Memo, key_of
from testcenter.site.page import Draft, Page
from testcenter.site.proof import check_can_sign, write_proof
from testcenter.site.raster import Raster
from testcenter.site.results import Results
from testcenter.site.revisions import write_revisions
from testcenter.site.round_pages import write_rounds
from testcenter.site.scorecard import write_scorecard
from testcenter.site.settings import read_settings
from testcenter.store import experiments, ledger
from testcenter.store.database import Database


def publish(database: Database, now: datetime, progress: Progress, *, full: bool = False) -> Path:
    """Returns the first page. With `full`, nothing of an earlier build is used again."""
    center = database.folder.resolve()
    site, kept = center / "site", center / WORKING_FOLDER / "site"
    with exclusively(database, None, progress) as work, templates.blaming_overrides(center):
        check_can_sign(database, site)
        settings, sources = read_settings(center), templates.sources(center)
        code = _fingerprint(sorted(bundled.PACKAGE.glob("site/*.py")), __version__, matplotlib.__version__)
        memo = Memo(kept / "memo.json", code, fresh=full)
        if memo.is_fresh:  # compiled templates are trusted no further than the memo beside them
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
        _write_pages(home, database, now, progress)
        write_proof(database, draft.root, site if site.is_dir() and not full else None, now, draft.hashes)
        replacing.replace(site, draft.root)
        memo.save()
    return database.folder / "site" / "index.html"


def _write_pages(home: Page, database: Database, now: datetime, progress: Progress) -> None:
    with database.reading() as session:
        names, head = experiments.names(session), ledger.head(session)
        has_warning = bool(experiments.warning_names(session))
    loaded = [Results.load(database, name, now) for name in names]
    home.draft.templates.globals["chain"] = _public_head(head, [results.first_hidden for results in loaded])
    loaded.sort(key=lambda results: (not results.campaign.issued, results.experiment.mode))
    entries = [
        _write_experiment(home.at("experiments", slug(r.experiment.name)), r, progress) for r in loaded
    ]
    others = warning.write_pages(home, database, now) if has_warning else []
    home.at("methods").write("methods.html")
    page = home.at("downloads")
    page.file("citation.bib", citation := page.render("citation.bib"))
    page.write(
        "downloads.html", entries=entries, others=others, citation=citation, downloads=home.draft.downloads
    )
    home.write("home.html", entries=entries, others=others)


def _write_experiment(page: Page, results: Results, progress: Progress) -> dict[str, Any]:
    """Returns its entry for the home page."""
    experiment, entrants = results.experiment, results.campaign.entrants
    raster = Raster.of(experiment.grid)
    gains = {
        entrant.name: Gains(page.memo, results, raster, entrant.name)
        for entrant in entrants
        if entrant.name != experiment.baseline
        and results.grid.of(entrant.name)
        and results.grid.of(experiment.baseline)
    }
    maps = write_rounds(page, results, raster, list(gains.values()), progress)
    write_revisions(page, results)
    questions = leaderboard.write_leaderboard(page, results)
    progress.begin("Publishing", len(entrants))
    for entrant in entrants:
        name, gain_map = entrant.name, None
        if name in gains and (total := gains[name].total()) is not None:
            caption = f"{name[:24]} against {experiment.baseline[:24]}"
            gain_map = Maps(page.memo, experiment, raster, Scale.of_gains()).draw(total, caption)
        write_scorecard(page.at("entrants", slug(name)), results, entrant, questions, gain_map)
        progress.advance()
    return {
        "folder": page.folder,
        "results": results,
        "questions": questions,
        "cover": leaderboard.cover(results, maps),
    }


def _public_head(head: tuple[int, str], hidden: Sequence[Seal | None]) -> tuple[int, str]:
    """The length and the last seal of the chain before its first hidden upload."""
    return min([head, *((seal.sequence - 1, seal.previous) for seal in hidden if seal)])


def _fingerprint(files: Sequence[Path], *more: Any) -> str:
    return key_of([(path.name, sha256(path.read_bytes())) for path in files], more)
