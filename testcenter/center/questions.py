"""Which question an experiment, a file or a model asks. This is the one place that knows them all."""

from testcenter.early_warning.question import WarningQuestion
from testcenter.forecast_question import ForecastQuestion
from testcenter.formats.text.toml_file import TomlFile
from testcenter.running.question import Question
from testcenter.store import experiments
from testcenter.store.database import Database


def named(word: object) -> type[Question]:
    """`word` is an experiment's `question`, or a model's `kind`."""
    return WarningQuestion if word == "warning" else ForecastQuestion


def of_file(toml: TomlFile) -> type[Question]:
    return WarningQuestion if toml.data.keys() & {"question", "records"} else ForecastQuestion


def asked_by(database: Database, experiment: str) -> Question:
    with database.reading() as session:
        kind = named(experiments.load_any(session, experiment).settings.get("question"))
    return kind(database, experiment)
