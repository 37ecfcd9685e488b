"""Bringing a restored center up to its published site, so that it goes on with the chain that others saw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from testcenter.archives import catching_up, operator_files, recovery_files
from testcenter.archives.catching_up import Lack
from testcenter.archives.recovery_files import Secrets, SiteExperiment
from testcenter.core.errors import InputError, counted, quote
from testcenter.core.packing import sha256, unpack
from testcenter.core.times import iso, utc
from testcenter.formats.proofs import proof
from testcenter.formats.proofs.rfc3161 import read_stamp
from testcenter.seals.chain import Link, Restoration, Trust, is_prospective
from testcenter.seals.seal import Seal
from testcenter.sources.sites import opened_site
from testcenter.store import (
    blobs,
    enrolments,
    experiments,
    ledger,
    models,
    queries,
    restorations,
    signatures,
    stamps,
)
from testcenter.store.database import Database, Session
from testcenter.store.enrolments import Row
from testcenter.verification.site_check import Published, read_site


@dataclass(frozen=True)
class _News:
    """All that is read from the site before the store is written to.

    `is_newer` says that the site is later than the backup. `links` are the seals that the store lacks.
    """

    site: Published | None = None
    is_newer: bool = False
    links: Sequence[Link] = ()
    contents: Mapping[str, bytes] = field(default_factory=dict)
    models: Mapping[str, bytes] = field(default_factory=dict)
    experiments: Mapping[str, SiteExperiment] | None = None
    secrets: Secrets | None = None
    operator_files: Mapping[str, bytes] | None = None


def recover(database: Database, place: str | None, gap: str | None, now: datetime) -> list[str]:
    """Takes all that is later from the site at `place`, or declares a `gap`, or both. Returns notes."""
    if gap is not None and not gap.strip():
        raise InputError("--declare-gap takes the reason, which is published.")
    with database.reading() as session:
        hold = restorations.hold(session)
        length, head = ledger.head(session)
    news = _News() if place is None else _read_news(database, place, hold, length)
    with database.writing() as session:
        if ledger.head(session) != (length, head):
            raise InputError("the center sealed something meanwhile. Try again.")
        signatures.check_head(session, length, head)
        before = queries.fingerprint(session)
        lacks = _catch_up(session, news, hold, now)
        if hold is None and not news.links and queries.fingerprint(session) == before:
            raise InputError("this center was not restored, or was recovered already.", database.folder)
        taken, obstacle = _take_seals(session, news.links, news.contents)
        if gap is None:
            _check_nothing_is_lost(lacks, obstacle, len(news.links) - taken)
        archived_at = hold.archived_at if hold else iso(now)
        _record(session, Restoration(iso(now), archived_at, length, length + taken, gap), news.site)
    notes = [lack.text[0].upper() + lack.text[1:] for lack in lacks]
    if news.operator_files is not None and operator_files.replace(database.folder, news.operator_files):
        notes.append("site.toml and the templates are now those that the site was made with.")
    if news.site is not None:
        notes.append(f"Recovered {counted(taken, 'seal')} from the site of {news.site.head.published_at}.")
    if news.experiments is None:
        notes.append("Experiments are as in the backup: close and change again what you had since.")
    if news.secrets is None:
        what = "Entrants and tokens" if news.experiments is None else "Tokens"
        notes.append(f"{what} are as in the backup: take back again any that you had since.")
    if gap is not None:
        notes.append(f"The gap after seal {length + taken:,} is on the record.")
    return notes


def _read_news(database: Database, place: str, hold: restorations.Hold | None, length: int) -> _News:
    key = signatures.read_key(database.folder)
    with database.reading() as session:
        trust = Trust(key=hold.public_key if hold else signatures.public_key(session))
        held_models = {model.sha256 for model in models.all_models(session)}
    with opened_site(place) as fetch:
        site = read_site(place, fetch, trust)
        if site.file(proof.UNFINISHED) is not None:
            raise InputError(
                "this site was made from a backup, so it tells nothing of the time since. Give the site that "
                "the lost center published, or else use --declare-gap WHY alone.",
                place,
            )
        _check_same_chain(database, site, place)
        links = site.links[length:]
        is_newer = bool(links) or (hold is not None and utc(site.head.published_at) >= utc(hold.archived_at))
        secrets = recovery_files.read_secrets(site, key)
        contents: dict[str, bytes] = {}
        new_models: dict[str, bytes] = {}
        files = None
        if key is not None and secrets is not None:
            links = [Link(secrets.seals.get(link.seal, link.record), link.seal) for link in links]
            contents |= secrets.contents
            for digest in {row["sha256"] for row in secrets.models} - held_models:
                if (content := recovery_files.read_secret_content(site, key, digest)) is not None:
                    new_models[digest] = content
            if is_newer and secrets.operator_files:
                packed = recovery_files.read_secret_content(site, key, secrets.operator_files)
                files = unpack(packed)[0] if packed else None
        contents |= _public_contents(site, links, contents)
        on_site = recovery_files.read_experiments(site)
    return _News(site, is_newer, links, contents, new_models, on_site, secrets, files)


def _catch_up(session: Session, news: _News, hold: restorations.Hold | None, now: datetime) -> list[Lack]:
    """Takes the models, experiments, entrants and tokens from the site: all but its seals."""
    if news.site is None:
        return []
    lacks: list[Lack] = []
    entered: list[Row] = []
    if news.secrets is not None:
        catching_up.add_models(session, news.secrets, news.models, now)
    if news.experiments is not None:
        if news.is_newer:
            catching_up.drop_removed(session, news.experiments, utc(news.site.head.published_at))
        archived_at = utc(hold.archived_at) if hold else None
        for name, on_site in news.experiments.items():
            lacks += catching_up.take_experiment(session, name, on_site, archived_at, is_newer=news.is_newer)
            entered += on_site.entries
    elif news.secrets is not None and news.is_newer:  # a site with no list has its entrants among its secrets
        entered += news.secrets.enrolments["entries"]
        for name in experiments.prospective_names(session):
            lacks += catching_up.take_entries(session, name, [e for e in entered if e["experiment"] == name])
    if news.secrets is not None and news.is_newer:
        enrolments.set_private_rows(session, news.secrets.enrolments, entered)
    return lacks


def _check_nothing_is_lost(lacks: Sequence[Lack], obstacle: str | None, seals_left: int) -> None:
    """Raises if something prospective cannot come back. What is retrospective can be made again."""
    cause = next((lack.text for lack in lacks if lack.is_prospective), obstacle)
    if cause is not None:
        lost = f"the last {counted(seals_left, 'seal')}" if seals_left else "it"
        raise InputError(
            f"{cause} A center that is restored without --site can be given what it lacks, and then "
            f"`testcenter restore --site`. Or add --declare-gap WHY, to go on without {lost}."
        )


def _record(session: Session, restoration: Restoration, site: Published | None) -> None:
    """Signs this restoration and the site's earlier ones, takes the site's timestamps, and ends the hold."""
    end = restoration.recovered
    known = restorations.all_restorations(session)
    earlier = [r for r in (site.restorations if site else ()) if r not in known and r.recovered <= end]
    for new in (*earlier, restoration):
        restorations.add(session, new)
        signatures.sign(session, "restoration", new.sha256)
    if site is not None:
        for sequence, reply in site.stamps.items():
            if sequence <= end:
                seal = site.links[sequence - 1].seal
                stamps.add(session, sequence, seal, read_stamp(reply, seal))
    restorations.set_hold(session, None)


def _check_same_chain(database: Database, site: Published, place: str) -> None:
    with database.reading() as session:
        chain = ledger.chain(session)
    for link, (_, claimed) in zip(site.links, chain, strict=False):
        if link.seal != claimed:
            raise InputError(f"its seal {link.sequence} is not this center's, so the chains differ.", place)


def _public_contents(site: Published, links: Sequence[Link], known: Mapping[str, bytes]) -> dict[str, bytes]:
    hashes = {link.record.get(name) for link in links for name in ("sha256", "experiment_sha256")}
    fetched = {digest: site.file(proof.CONTENT + digest) for digest in hashes - known.keys() if digest}
    return {digest: content for digest, content in fetched.items() if content is not None}


def _take_seals(
    session: Session, links: Sequence[Link], contents: Mapping[str, bytes]
) -> tuple[int, str | None]:
    """Adds seals until one cannot be. Returns how many it added, and why the next could not be."""
    settings = {name: sha256(text.encode()) for name, text in experiments.texts(session).items()}
    entered = {
        (name, e.name): e.model.sha256 for name in settings for e in experiments.entrants(session, name)
    }
    seals: list[Seal] = []
    lost = set()  # the numbers of retrospective seals, whose forecasts are made again
    obstacle = None
    for link in links:
        if link.hidden:
            obstacle = f"{link} is a hidden upload, which only the key that published the site can recover."
            break
        seal = Seal.from_record(link.record)
        issue = seal.issue
        if seal.hash != link.seal:
            obstacle = f"{link} was made by a newer testcenter. Upgrade it."
        elif not is_prospective(contents.get(issue.experiment_sha256)):
            lost.add(seal.sequence)
        elif settings.get(issue.experiment) != issue.experiment_sha256:
            obstacle = f"the backup lacks the experiment {quote(issue.experiment)}. Add it, and try again."
        elif entered.get((issue.experiment, issue.entrant)) != issue.model_sha256:
            obstacle = f"the backup lacks the model of {link}. Add it with `model add`, and try again."
        elif issue.sha256 and issue.sha256 not in contents:
            obstacle = f"the site lacks the forecast of {link}."
        if obstacle:
            break
        seals.append(seal)
    wanted: set[str] = set()
    for seal in seals:
        issue = seal.issue
        if seal.sequence in lost:
            wanted.add(issue.experiment_sha256)
        else:
            wanted.update(filter(None, (issue.sha256, issue.explain_sha256, issue.log_sha256)))
    blobs.put(session, (blobs.Blob.of(contents[digest]) for digest in sorted(wanted & contents.keys())))
    ledger.append(session, seals, lost)
    return len(seals), obstacle
