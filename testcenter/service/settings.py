"""What an operator can choose about the service."""

from dataclasses import dataclass

from testcenter.core.errors import InputError
from testcenter.core.schedule import Period
from testcenter.rounds.threads import job_count
from testcenter.rounds.uploads import ROUNDS_AHEAD
from testcenter.sources.http import check_url


@dataclass(frozen=True)
class Settings:
    """The options of `serve`. `poll_seconds` is how often the service looks for other commands' changes."""

    host: str = "127.0.0.1"
    port: int = 8000
    jobs: int | None = None
    allow_unsandboxed: bool = False
    sync_every: str = "1 day"
    timestamp_authority: str | None = None
    webhook: str | None = None
    max_upload_mb: int = 64
    uploads_per_hour: int = 60
    poll_seconds: float = 10.0
    rounds_ahead: int = ROUNDS_AHEAD
    backups: str | None = None
    backup_every: str = "1 day"
    keep_backups: int = 7
    watch_every: str = "1 minute"

    def __post_init__(self) -> None:
        job_count(self.jobs)
        if not 0 <= self.port <= 65_535:
            raise InputError("--port must be from 0 to 65535.")
        for task in ("sync", "backup", "watch"):
            if not Period.parse(getattr(self, f"{task}_every")):
                raise InputError(f"--{task}-every cannot be zero.")
        if self.keep_backups < 1:
            raise InputError("--keep-backups must be 1 or more.")
        if not 0 <= self.rounds_ahead <= 1000:
            raise InputError("--rounds-ahead must be from 0 to 1000.")
        if not (self.max_upload_mb > 0 and self.uploads_per_hour > 0 and self.poll_seconds > 0):
            raise InputError("the limits on uploads, and the time between looks, must be above zero.")
        for url in filter(None, (self.timestamp_authority, self.webhook)):
            check_url(url)
