"""The Python API. Each command is a method of `Center`, and each module here holds a group of them."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from testcenter import bundled
from testcenter.archives.private_files import check_not_published
from testcenter.center.base import Place
from testcenter.center.catalogs import Catalogs
from testcenter.center.data import Data
from testcenter.center.experiments import Experiments
from testcenter.center.models import Models
from testcenter.center.operations import Operations
from testcenter.center.records import Records
from testcenter.center.results import Results
from testcenter.center.uploads import Uploads
from testcenter.core import times
from testcenter.formats.experiments.experiment_file import read_experiment
from testcenter.results.leaderboard import Leaderboard
from testcenter.rounds.issuing import Clock
from testcenter.rounds.progress import Progress
from testcenter.store.database import Database

if TYPE_CHECKING:
    from testcenter.floatcsep import Outcome

__all__ = ["Center", "Place"]


class Center(Catalogs, Data, Models, Experiments, Results, Records, Uploads, Operations):
    """A folder that holds a store, a key and a site. It keeps nothing open between calls.

    Times may be dates, datetimes or ISO text, and are UTC unless they say otherwise. Bad input raises
    `InputError`. `progress` receives notes and the progress of long work. `clock` gives the time.
    """

    @classmethod
    def init(cls, folder: Place, *, progress: Progress | None = None, clock: Clock = times.now) -> Self:
        """Makes an empty center with the bundled models. A center that is already there is kept."""
        check_not_published(Path(folder), "a center")
        Database.create(Path(folder))
        center = cls(folder, progress=progress, clock=clock)
        center._add_bundled_models()
        return center

    @classmethod
    def demo(
        cls,
        folder: Place,
        *,
        jobs: int | None = None,
        progress: Progress | None = None,
        preview: Callable[[Leaderboard], None] | None = None,
    ) -> Self:
        """Makes and runs a whole center from the bundled catalog. Called again, it does what is missing.

        `preview` gets the leaderboard of the quickest entrants, before the others have run.
        """
        experiment = read_experiment(bundled.DEMO_EXPERIMENT).experiment
        center = cls.init(folder, progress=progress)
        if not (settings := center.folder / "site.toml").exists():
            settings.write_text("forecasts_mb = 30  # room to publish every forecast\n")
        center.import_catalog(experiment.catalog, bundled.DEMO_CATALOG)
        center.add_experiment(bundled.DEMO_EXPERIMENT)
        if preview and center.run(experiment.name, jobs=jobs, entrants=bundled.DEMO_PREVIEW).sealed:
            preview(center.standings(experiment.name))
        center.run(experiment.name, jobs=jobs)
        return center

    @classmethod
    def floatcsep(
        cls,
        config: Place,
        folder: Place = ".",
        *,
        compatible: bool = False,
        catalog: Place | None = None,
        jobs: int | None = None,
        allow_unsandboxed: bool = False,
        progress: Progress | None = None,
    ) -> "Outcome":
        """Imports a floatCSEP experiment into `folder`, which becomes a center if it is none, and runs it.

        `catalog` is a file, or a catalog of that center, to use in place of the experiment's own.
        """
        from testcenter.floatcsep import carry_out, planned

        progress = progress or Progress()

        def sync(name: str, service: str, **query: Any) -> None:
            cls.init(folder, progress=progress).sync_catalog(name, service, **query)

        with planned(
            Path(config), Path(folder), catalog, sync=sync, compatible=compatible, progress=progress
        ) as plan:
            center = cls.init(folder, progress=progress)
            return carry_out(plan, center, jobs=jobs, allow_unsandboxed=allow_unsandboxed, progress=progress)
