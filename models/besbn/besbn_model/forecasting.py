"""The forecast: this round's indicators go into each zone's network, and out comes the chance of D."""

from besbn_model import history, network
from besbn_model.decision import decide
from besbn_model.explaining import explain
from besbn_model.nodes import states
from besbn_model.settings import Settings
from testcenter import sdk


def forecast(job: sdk.Job) -> sdk.Zones:
    settings = Settings.of(job.options)
    answers = []
    evidence = history.evidence(job, settings)
    for fit, values in zip(job.fitted["zones"], evidence, strict=True):
        chance = network.chance(network.build(fit["tables"]), states(values, fit["thresholds"]))
        answers.append(decide(chance, fit["share"], fit["trust"], fit["alarm_threshold"]))
    explain(job, settings, evidence, answers)
    return sdk.Zones([probability for probability, _ in answers], [alarm for _, alarm in answers])
