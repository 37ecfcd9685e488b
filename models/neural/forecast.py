"""A neural point process. One head says when the next target will come, and another says where.

`fit` trains both for the experiment's question. `when` and `where` then walk through the catalog, and
`forecast` issues a grid.
"""

from typing import Any

import numpy as np
import torch
from neural_model import placing, timing
from neural_model.history import History
from neural_model.learning import train

from testcenter import sdk, seismology
from testcenter.core.arrays import Floats
from testcenter.core.times import DAY, to_numpy
from testcenter.sdk.clustering import with_zone_chances

ENOUGH_EVENTS = 100_000  # `mc` rises if it would leave more
MOST_KERNELS = 4000
ROUND_PARTS = np.array([0, 0.02, 0.2, 1])  # aftershocks spread as a round goes on, so each part has its map


def new_heads(job: sdk.Job) -> torch.nn.ModuleDict:
    hidden = job.options["hidden"]
    for_grids = job.question != "next-event"
    time = timing.TimeHead(hidden, for_grids=for_grids)
    place = placing.PlaceHead(hidden, job.area_km2, is_round=for_grids)
    return torch.nn.ModuleDict({"time": time, "place": place})


def fit(job: sdk.Job) -> dict[str, Any]:
    torch.manual_seed(job.seed)
    now = to_numpy(job.catalog_through)
    small = seismology.SmallEvents.of(job.catalog, job.grid, job.target, now, job.options["mc"], job.history)
    magnitudes = np.sort(job.learning_events(small.mc)[0].magnitude)
    mc = small.mc
    if job.options["mc"] == "auto" and len(magnitudes) > ENOUGH_EVENTS:
        mc = min(magnitudes[-ENOUGH_EVENTS], job.target.min_magnitude)
    history = History(job, mc)
    history.is_complete &= history.days >= -small.days

    heads = new_heads(job)
    heads.time.start_from(history, job.mean_rate / job.days)
    for_grids = job.question != "next-event"
    waits = timing.grid_examples(history, job.rng) if for_grids else timing.next_event_examples(history)
    places = placing.examples(history, job.rng, for_grids=for_grids)
    curves = {
        "time": train(heads.time, waits, job.options["epochs"]),
        "place": train(heads.place, places, job.options["epochs"]),
    }
    weights = {name: values.numpy() for name, values in heads.state_dict().items()}
    return {**weights, "mc": mc, "b_value": small.b_value, "curves": curves}


class Trained:
    """The fitted heads, and the history that they read."""

    def __init__(self, job: sdk.Job) -> None:
        self.heads = heads = new_heads(job).requires_grad_(False)
        heads.load_state_dict({name: torch.from_numpy(job.fitted[name]) for name in heads.state_dict()})
        self.history = History(job, job.fitted["mc"])
        self.start = float((to_numpy(job.start) - to_numpy(job.catalog_through)) / DAY)  # in `history.days`
        job.explain_note(f"It learnt from events of magnitude {job.fitted['mc']:g} or more.")
        for name, curve in job.fitted["curves"].items():
            if curve:
                epochs = np.arange(len(curve)) + 1
                title = f"Training of the {name} head"
                job.explain_curves(title, epochs, {"log-likelihood per example": curve}, x_label="Epoch")

    def rates(self, now: float) -> Floats:
        """Targets per day, at each wait of the ladder after `now`."""
        inputs = timing.inputs(self.history, np.array([self.history.count - 1]), np.array([now]))
        return self.heads.time(*inputs)[0].double().exp().numpy()


def when(job: sdk.Walk, waits: Floats) -> Floats:
    state = job.state
    if not state:
        state.update(model=Trained(job), calibration=timing.Calibration())
    elif state["model"].history.extend(job.new_events) and job.options["calibrate"] and state["began"] >= 0:
        state["calibration"].update(state["model"].history, state["rates"])
    model = state["model"]
    # As in training, a wait begins at the history's latest event. Those that it ignores do not end the wait.
    state["began"] = model.history.days[model.history.count - 1]
    state["rates"] = model.rates(state["began"])
    waited = max(model.start + job.now - state["began"], 0)
    log_rates = np.log(state["rates"] * state["calibration"].factors())
    return np.exp(np.interp(np.log(waited + waits), np.log(waits), log_rates))


def where(job: sdk.Walk, longitude: Floats, latitude: Floats) -> Floats:
    model = job.state["model"]
    return model.heads.place.density(model.history, model.start + job.now, longitude + 1j * latitude)


def forecast(job: sdk.Job) -> sdk.Grid:
    model = Trained(job)
    edges = model.start + job.days * ROUND_PARTS
    counts = np.diff(timing.days_on_steps(edges) @ model.rates(0.0))
    middles = (edges[:-1] + edges[1:]) / 2
    rates = counts @ np.array([_map(job, model, now) for now in middles])
    return with_zone_chances(job, rates, job.fitted["b_value"])


def _map(job: sdk.Job, model: Trained, now: float) -> Floats:
    """Each cell's share of the targets at `now`. Every past event is a source."""
    history = model.history
    rows = np.arange(history.count)
    influence = placing.influence_of(history, history.count, now)
    sources = placing.describe(history, influence, now, rows, np.ones(len(rows)))
    kernels, even, _ = model.heads.place(sources)
    places = np.tile(history.places[rows], placing.KERNELS)
    width_km, weight = (values.double().numpy().ravel() for values in (kernels.width_km, kernels.weight))
    mass = seismology.smooth(
        job.grid, *seismology.condensed(places.real, places.imag, width_km, weight, MOST_KERNELS)
    )
    mass += even.item() * job.grid.area_km2 / job.area_km2
    return mass / mass.sum()


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # the sums decay to numbers so small that they would slow the processor
    sdk.run(forecast, fit, when=when, where=where)
