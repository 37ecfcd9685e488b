"""Which question an experiment, a file or a model asks. This is the one place that knows them all."""

from testcenter.core.model import Manifest
from testcenter.core.next_event import NEXT_EVENT
from testcenter.early_warning.question import WarningQuestion
from testcenter.forecast_question import ForecastQuestion
from testcenter.formats.text.toml_file import TomlFile
from testcenter.next_event.question import NextEventQuestion
from testcenter.running.question import Question
from testcenter.store import experiments
from testcenter.store.database import Database


def named(word: object) -> type[Question]:
    """`word` is an experiment's `question`, or a model's `kind`."""
    if word == NEXT_EVENT:
        return NextEventQuestion
    return WarningQuestion if word == "warning" else ForecastQuestion


def of_model(manifest: Manifest) -> list[type[Question]]:
    """Every question that it answers, its kind's first."""
    return list(dict.fromkeys([named(manifest.kind), *([NextEventQuestion] if manifest.walks else [])]))


def of_file(toml: TomlFile) -> type[Question]:
    word = toml.data.get("question", "warning" if "records" in toml.data else None)
    if word not in (None, "warning", NEXT_EVENT):
        cause = (
            'the question is "next-event" or "warning". For forecasts on a grid or in zones, leave it out.'
        )
        raise toml.error(cause, "question")
    return named(word)


def asked_by(database: Database, experiment: str) -> Question:
    with database.reading() as session:
        kind = named(experiments.load_any(session, experiment).question)
    return kind(database, experiment)
