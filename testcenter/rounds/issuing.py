"""Running every model that is due, and sealing what it says."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from itertools import chain, repeat

from testcenter.core.experiment import Entrant
from testcenter.core.schedule import Round
from testcenter.rounds import uploads
from testcenter.rounds.campaign import Campaign
from testcenter.rounds.ensemble_inputs import peer_files
from testcenter.rounds.executors import LocalExecutor, Run, Stepper
from testcenter.rounds.fitting import Fitter
from testcenter.rounds.ready_made import ImportedForecasts, Reusing
from testcenter.rounds.sealing import Sealer
from testcenter.rounds.threads import in_lanes
from testcenter.rounds.workspace import scratch_folder
from testcenter.scoring import pycsep_engine

Clock = Callable[[], datetime]


def issue_due(campaign: Campaign, entrants: Sequence[Entrant], run: Run) -> Counter[str]:
    """Issues what `entrants` owe by the run's `now`. Counts the forecasts by status, or as `retrying`."""
    rounds = campaign.issuable(run.now)
    owed = {entrant.name: campaign.owed(entrant, rounds, run.now) for entrant in entrants}
    entrants = [entrant for entrant in entrants if owed[entrant.name]]
    if not entrants:
        return Counter()

    sealer = Sealer(campaign.database, campaign.experiment, run)
    imported = ImportedForecasts(campaign)
    fitters = {
        e.name: Fitter(campaign, e, rounds, owed[e.name])
        for e in entrants
        if e.model.manifest.fit is not None
    }

    def forecast(entrant: Entrant, round_: Round, peers: dict[str, bytes]) -> None:
        fitted = fitters[entrant.name].fits[round_].result() if entrant.name in fitters else None
        if entrant.model.manifest.upload:
            sealer.put(uploads.absent(campaign.experiment, entrant, round_))
        elif entrant.imported:
            sealer.put(imported.record(entrant, round_))
        else:
            sealer.put(steps.forecast(entrant, round_, fitted, peers))

    def lanes() -> Iterator[Iterable[Callable[[], None]]]:
        """A lane of tasks for each step of each entrant, since a sandbox serves one step of one entrant."""
        fits = {name: iter(fitter.tasks(steps, sealer.put)) for name, fitter in fitters.items()}
        if campaign.experiment.mode == "retrospective" and campaign.experiment.scoring.tests:
            # Importing pyCSEP while the models run takes a fifth off a campaign of 15 s.
            yield [pycsep_engine.warm_up]
        yield from fits.values()
        for still_open in (True, False):  # a round that can still be on time does not queue behind late ones
            for entrant in sorted(entrants, key=lambda entrant: entrant.name in fitters):
                lane = [round_ for round_ in owed[entrant.name] if (round_.start > run.now) == still_open]
                if not still_open:  # a warm worker is started anew for each cut-off that goes back
                    lane.sort(key=lambda round_: round_.cutoff)
                blends = entrant.model.manifest.reads_forecasts
                peers = peer_files(campaign, entrant, lane) if blends else repeat({})
                forecasts = map(partial, repeat(forecast), repeat(entrant), lane, peers)
                if lane:  # fits that nobody has begun go first, or a forecast might wait for them in vain
                    yield chain(fits.get(entrant.name, ()), forecasts)

    stage = "Blending" if all(e.model.manifest.reads_forecasts for e in entrants) else "Forecasting"
    run.progress.begin(stage, sum(len(owed[entrant.name]) for entrant in entrants))
    hosted = [entrant.model for entrant in entrants if entrant.model.manifest.hosted]
    with ExitStack() as stack:
        steps: Stepper = stack.enter_context(run.executor.stepper(campaign, hosted))
        if campaign.experiment.seeded_as:
            steps = Reusing(steps, campaign, stack.enter_context(scratch_folder()))
        # On a cluster, Dask chooses the worker, so it would not help to keep a thread in one lane.
        tasks = in_lanes(lanes()) if isinstance(run.executor, LocalExecutor) else chain.from_iterable(lanes())
        sealer.run(tasks, steps.cancel)
    if isinstance(steps, Reusing) and steps.reused:
        run.progress.note(
            f"Forecasts reused, since their inputs and seeds are the same: {len(steps.reused):,}."
        )
    return sealer.counts
