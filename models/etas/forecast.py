"""Space-time ETAS: every earthquake, large or small, may trigger others, which may trigger more."""

import numpy as np
from etas_model import expectation, reading, sequences, simulation, spreading, walking
from etas_model.explaining import explain
from etas_model.explaining_input import explain_input
from etas_model.options import Options

from testcenter import sdk
from testcenter.sdk import clustering


def forecast(job: sdk.Job) -> sdk.Grid | sdk.Catalogs:
    options = Options.of(job.options, job.completeness)
    given = reading.further_input(job, options)
    process = reading.process(job, options, given)
    scale = process.scale
    count = options.simulations
    cascade = expectation.Cascade(process)
    rates = cascade.rates()
    reaching = process.magnitudes.above([scale.excess(edge) for edge in job.magnitudes])
    explain(job, process, options, cascade.background * reaching[0], rates.sum() * reaching[0])
    if given:
        explain_input(job, process, options, given)
    shares = -np.diff(reaching, append=0) / reaching[0]
    if options.output == "rates":
        zones = simulation.zone_chances(process, job.zones, rates, count, cascade.events, job.rng)
        return sdk.Grid(rates * reaching[0], zones=sdk.Zones(zones), magnitude_shares=shares)
    least = scale.excess(job.target.min_magnitude)
    events = simulation.simulate(process, count, cascade.events, job.rng, least_excess=least)
    columns = events.days - process.start, events.longitude, events.latitude, scale.magnitude(events.excess)
    mean = sdk.Grid(rates * reaching[0], magnitude_shares=shares)
    return clustering.catalogs(job, mean, count, events.simulation, *columns)


if __name__ == "__main__":
    spreading.compile_loops()
    sequences.compile_loops()
    sdk.run(forecast, when=walking.when, where=walking.where)
