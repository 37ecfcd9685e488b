"""Experiments and their entrants."""

import json
from datetime import datetime

from testcenter.core.changes import amended
from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.experiment import Entrant, Experiment, check_entrant
from testcenter.core.next_event import NextEventExperiment
from testcenter.core.warning import AnyExperiment, WarningExperiment
from testcenter.store import changes, models
from testcenter.store.schema.json_columns import SETTINGS
from testcenter.store.session import Session, json_text


def names(session: Session, question: str = Experiment.question) -> list[str]:
    """Of the experiments that ask this question. The settings of a forecast experiment name none."""
    asks = f"coalesce({SETTINGS} ->> 'question', '{Experiment.question}')"
    return session.column(f"SELECT experiment FROM experiment_settings WHERE {asks} = ? ORDER BY 1", question)


def with_catalogs(session: Session) -> list[Experiment]:
    """The experiments whose rounds are cut from a catalog: all but those of early warning."""
    every = (load_any(session, name) for name in texts(session))
    return [experiment for experiment in every if isinstance(experiment, Experiment)]


def prospective_names(session: Session) -> list[str]:
    return session.column("SELECT experiment FROM experiments WHERE mode = 'prospective' ORDER BY 1")


def texts(session: Session) -> dict[str, str]:
    """The settings of every experiment, as the seals cover them."""
    return dict(session.execute("SELECT experiment, settings FROM experiment_settings ORDER BY 1").fetchall())


def load_any(session: Session, name: str) -> AnyExperiment:
    text = session.value("SELECT settings FROM experiment_settings WHERE experiment = ?", name)
    if text is None:
        raise InputError(f"there is no experiment {quote(name)}. {suggest(name, texts(session))}")
    return amended(from_text(text), changes.of(session, name))


def from_text(text: str) -> AnyExperiment:
    """As it was added, without its later changes."""
    settings = json.loads(text)
    question = settings.get("question", Experiment.question)
    kinds: tuple[type[AnyExperiment], ...] = (Experiment, NextEventExperiment, WarningExperiment)
    return next(kind for kind in kinds if kind.question == question).from_settings(settings)


def times_added(session: Session) -> dict[str, datetime]:
    return dict(session.fetch(session.execute("SELECT experiment, added_at FROM experiment_settings")))


def load(session: Session, name: str) -> Experiment:
    experiment = load_any(session, name)
    if not isinstance(experiment, Experiment) or experiment.question != Experiment.question:
        raise InputError(
            f"{quote(name)} asks the {experiment.question} question, and this is for forecasts only."
        )
    return experiment


def save(session: Session, experiment: AnyExperiment, when: datetime) -> None:
    """Replaces an experiment of that name, which must have no seal."""
    save_text(session, experiment.name, json_text(experiment.settings), when)


def save_text(session: Session, name: str, text: str, when: datetime) -> None:
    """As `save`, for settings in the form that `texts` gives."""
    remove(session, name)
    session.insert("experiment_settings", [{"experiment": name, "settings": text, "added_at": when}])


def remove(session: Session, name: str) -> None:
    """With its entrants, fits and tokens. It must have no seal."""
    changes.forget(session, name)
    tables = ("entries", "fits", "upload_tokens", "imported_forecasts", "entrant_webhooks")
    for table in ("experiment_settings", *tables):
        session.execute(f"DELETE FROM {table} WHERE experiment = ?", name)


def entrants(session: Session, experiment: str) -> list[Entrant]:
    """In the order in which they joined."""
    rows = session.rows(
        "SELECT * FROM entries e JOIN model_versions m ON e.model_sha256 = m.sha256 "
        "WHERE experiment = ? ORDER BY e.position",
        experiment,
    )
    return [
        Entrant(
            row["entrant"],
            models.from_row(row),
            json.loads(row["options"]),
            row["first_round"],
            row["withdrawn_at"],
        )
        for row in rows
    ]


def entrant(session: Session, experiment: str, name: str) -> Entrant:
    return check_entrant(experiment, entrants(session, experiment), name)


def enter(session: Session, experiment: str, entrant: Entrant, when: datetime) -> None:
    row = {
        "experiment": experiment,
        "entrant": entrant.name,
        "position": session.value("SELECT count(*) FROM entries WHERE experiment = ?", experiment),
        "model_sha256": entrant.model.sha256,
        "options": json_text(entrant.options),
        "first_round": entrant.first_round,
        "entered_at": when,
    }
    session.insert("entries", [row])


def withdraw(session: Session, experiment: str, name: str, when: datetime) -> None:
    session.execute(
        "UPDATE entries SET withdrawn_at = ? WHERE experiment = ? AND entrant = ? AND withdrawn_at IS NULL",
        when,
        experiment,
        name,
    )
