"""Keeping a center trustworthy: its state, its key, timestamps, verification and archives."""

from os import fspath
from pathlib import Path
from typing import Self

from testcenter.archives import archiving, backups
from testcenter.center import questions
from testcenter.center.base import Base, Place
from testcenter.core import times
from testcenter.core.errors import InputError
from testcenter.formats.proofs.rfc3161 import Stamp, read_certificates
from testcenter.health.doctor import Diagnosis, diagnose
from testcenter.health.status import Status, status
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.rounds.threads import job_count
from testcenter.seals.chain import Trust, Verification
from testcenter.seals.signing import Key
from testcenter.store import experiments, ledger, restorations, signatures, stamps, verification
from testcenter.store.database import Database
from testcenter.verification import verifying


class Operations(Base):
    def status(self) -> Status:
        """What is next, what failed, and how fresh each catalog is."""
        return status(self._database, self._clock())

    @staticmethod
    def doctor(folder: Place = ".", *, clock: Clock = times.now) -> Diagnosis:
        """Tries the sandbox and checks the disk and the clock; in a center, its key and permissions too."""
        return diagnose(Path(folder).absolute(), clock())

    def public_key(self) -> str:
        """The Ed25519 key that the chain is signed with, in hex."""
        with self._database.reading() as session:
            if public := signatures.public_key(session):
                return public
        with self._database.writing() as session:
            return signatures.signer(session).public

    def new_key(self) -> str:
        """Replaces a lost or leaked key. The store is checked, apart from its signatures, and signed anew."""
        with self._database.writing() as session:
            if problems := verification.verify(session, Trust(), signed=False).problems:
                raise InputError(f"a store that fails its check is not signed anew: {problems[0]}")
            return signatures.adopt(session, Key.new()).public

    def timestamp(self, authority: str) -> Stamp:
        """Has the RFC 3161 authority at this URL vouch for the time of the chain's head."""
        from testcenter.sources.authority import ask_for_stamp

        with self._database.reading() as session:
            sequence, head = ledger.head(session)
        if not sequence:
            raise InputError("there is no seal to timestamp yet.")
        stamp = ask_for_stamp(authority, head)
        with self._database.writing() as session:
            stamps.add(session, sequence, head, stamp)
        return stamp

    def verify(
        self,
        *,
        rerun: bool = False,
        experiment: str | None = None,
        jobs: int | None = None,
        allow_unsandboxed: bool = False,
        head: str | None = None,
        key: str | None = None,
        certificate: Place | None = None,
        require_timestamps: bool = False,
    ) -> Verification:
        """Checks the chain and all that it covers, and with `rerun` makes the forecasts again.

        `experiment` limits the rerun. The last four are as for `verify_site`.
        """
        if experiment is not None and not rerun:
            raise InputError("the chain is one for all experiments, so --experiment goes with --rerun only.")
        cores = job_count(jobs)
        checked = verifying.verify(self._database, _trust(head, key, certificate, require_timestamps))
        if not rerun:
            return checked
        with self._database.reading() as session:
            names = list(experiments.texts(session)) if experiment is None else [experiment]
        to_rerun = [questions.asked_by(self._database, name) for name in names]
        return verifying.rerun(
            to_rerun, checked, jobs=cores, allow_unsandboxed=allow_unsandboxed, progress=self._progress
        )

    @staticmethod
    def verify_site(
        site: Place,
        *,
        head: str | None = None,
        key: str | None = None,
        certificate: Place | None = None,
        require_timestamps: bool = False,
    ) -> Verification:
        """Checks a published site, in a folder or at a URL, with nothing from its center.

        It takes `head`, an earlier seal that must still be in the chain; `key`, the center's public key;
        `certificate`, a PEM file of timestamp authorities to trust; and `require_timestamps`.
        """
        from testcenter.verification.site_check import verify_site  # it loads the HTTP client

        return verify_site(fspath(site), _trust(head, key, certificate, require_timestamps))

    def archive(self, file: Place, *, private: bool = False) -> str:
        """Writes the center as a zip, and returns its head. `private` adds the key and hidden uploads."""
        return archiving.archive(
            self._database, Path(file), private=private, now=self._clock(), progress=self._progress
        )

    def back_up(self, folder: Place, *, keep: int = 7) -> Path:
        """Writes a private archive into `folder`, checks it, and leaves this center's `keep` newest there."""
        return backups.back_up(self._database, Path(folder), keep, self._clock(), self._progress)

    @classmethod
    def restore(
        cls,
        file: Place,
        folder: Place,
        *,
        key: Place | None = None,
        site: Place | None = None,
        declare_gap: str | None = None,
        progress: Progress | None = None,
        clock: Clock = times.now,
    ) -> Self:
        """Makes a center from an archive. `key` is its private key's file, if the archive lacks it.

        `site` and `declare_gap` are as for `recover`, without which a prospective center seals nothing.
        """

        def recover(draft: Database) -> None:
            if not (draft.folder / signatures.KEY_FILE).exists():
                raise InputError(
                    "it has no key. Pass --key; or restore it alone, run `testcenter key --new` there, "
                    "and then `testcenter restore` with --site or --declare-gap.",
                    file,
                )
            cls(draft.folder, progress=progress, clock=clock).recover(site, declare_gap=declare_gap)

        recovers = site is not None or declare_gap is not None
        archiving.restore(Path(file), Path(folder), Path(key) if key else None, recover if recovers else None)
        center = cls(folder, progress=progress, clock=clock)
        with center._database.reading() as session:
            is_held = restorations.hold(session) is not None
        if not (center.folder / signatures.KEY_FILE).exists():
            center._note(f"It can be read and verified. To go on sealing it needs its {signatures.KEY_FILE}.")
        elif is_held:
            center._note(restorations.HELD[0].upper() + restorations.HELD[1:])
        return center

    def recover(self, site: Place | None = None, *, declare_gap: str | None = None) -> None:
        """Lets a restored center seal again, and puts the restoration on the record.

        It takes the later seals, forecasts, experiments, changes and entrants from its published `site`, a
        folder or a URL. `declare_gap` is the reason why some or all of them cannot be had.
        """
        from testcenter.archives import recovery  # it loads the HTTP client

        if site is None and declare_gap is None:
            raise InputError("name an archive to restore, or pass --site or --declare-gap.")
        place = None if site is None else fspath(site)
        self._note(*recovery.recover(self._database, place, declare_gap, self._clock()))


def _trust(head: str | None, key: str | None, certificate: Place | None, require_timestamps: bool) -> Trust:
    return Trust(head, key, read_certificates(Path(certificate)) if certificate else (), require_timestamps)
