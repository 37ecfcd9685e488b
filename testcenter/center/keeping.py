"""Keeping a center trustworthy: its state, its key, timestamps, verification and archives."""

from os import fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from testcenter.center.base import Base, Place
from testcenter.core import times
from testcenter.core.chain import Trust, Verification
from testcenter.core.errors import InputError
from testcenter.core.signing import Key
from testcenter.formats.rfc3161 import Stamp, read_certificates
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.rounds.workers import job_count
from testcenter.store import ledger, signatures, stamps, verification

if TYPE_CHECKING:
    from testcenter.keeping.doctor import Diagnosis
    from testcenter.keeping.status import Status

_OPERATORS_FILES = ("site.toml", "templates")


class Keeping(Base):
    def status(self) -> "Status":
        """What is next, what failed, and how fresh each catalog is."""
        from testcenter.keeping.status import status

        return status(self._database, self._clock())

    @staticmethod
    def doctor(folder: Place = ".", *, clock: Clock = times.now) -> "Diagnosis":
        """Tries the sandbox and checks the disk and the clock; in a center, its key and permissions too."""
        from testcenter.keeping.doctor import diagnose

        return diagnose(Path(folder).absolute(), clock())

    def public_key(self) -> str:
        """The Ed25519 key that the chain is signed with, in hex."""
        with self._database.reading() as session:
            if found := signatures.public_key(session):
                return found
        with self._database.writing() as session:
            return signatures.signer(session).public

    def new_key(self) -> str:
        """For a key that is lost or leaked: checks all but the signatures, and signs the store anew."""
        with self._database.writing() as session:
            for problem in verification.verify(session, Trust(), signed=False).problems:
                raise InputError(f"a store that fails its check is not signed anew: {problem}")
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
        **trust: Any,
    ) -> Verification:
        """Checks the chain and all that it covers, and with `rerun` makes the forecasts again.

        `trust` is as for `verify_site`. `experiment` limits the rerun.
        """
        from testcenter.keeping import verifying

        if experiment is not None and not rerun:
            raise InputError("the chain is one for all experiments, so --experiment goes with --rerun only.")
        cores, found = job_count(jobs), verifying.verify(self._database, _trust(**trust))
        if not rerun:
            return found
        return verifying.rerun(
            self._database,
            found,
            experiment,
            jobs=cores,
            allow_unsandboxed=allow_unsandboxed,
            progress=self._progress,
        )

    @staticmethod
    def verify_site(site: Place, **trust: Any) -> Verification:
        """Checks a published site, in a folder or at a URL, with nothing from its center.

        It takes `head`, an earlier seal that must still be in the chain; `key`, the center's public key;
        `certificate`, a PEM file of timestamp authorities to trust; and `require_timestamps`.
        """
        from testcenter.standalone.site_check import verify_site

        return verify_site(fspath(site), _trust(**trust))

    def archive(self, file: Place, *, private: bool = False) -> str:
        """Writes the center as a zip, and returns its head. `private` adds the key and hidden uploads."""
        from testcenter.keeping.archiving import archive

        return archive(
            self._database,
            Path(file),
            _OPERATORS_FILES,
            private=private,
            now=self._clock(),
            progress=self._progress,
        )

    @classmethod
    def restore(
        cls, file: Place, folder: Place, *, key: Place | None = None, progress: Progress | None = None
    ) -> Self:
        """Makes a center from an archive. `key` is its private key's file, if the archive lacks it."""
        from testcenter.keeping.archiving import restore

        has_key = restore(Path(file), Path(folder), _OPERATORS_FILES, Path(key) if key else None)
        center = cls(folder, progress=progress)
        if not has_key:
            center._note(f"It can be read and verified. To go on sealing it needs its {signatures.KEY_FILE}.")
        return center


def _trust(
    head: str | None = None,
    key: str | None = None,
    certificate: Place | None = None,
    require_timestamps: bool = False,
) -> Trust:
    return Trust(head, key, read_certificates(Path(certificate)) if certificate else (), require_timestamps)
