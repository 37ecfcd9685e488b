"""What a release offers to programs, as plain values that a later release can be held to."""

import contextlib
import importlib
import inspect
import io
import json
import pkgutil

import typer
from fastapi.testclient import TestClient

from testcenter import Center
from testcenter.cli import main
from testcenter.cli.app import app
from testcenter.core import times
from testcenter.web import Settings
from testcenter.web.application import application

PACKAGES = ("core", "scoring", "sdk", "seismology")
SINGLES = (
    "testcenter:Center",
    "testcenter:CenterError",
    "testcenter:InputError",
    "testcenter.web:serve",
    "testcenter.web:Settings",
    "testcenter.rounds.progress:Progress",
)
COMMANDS = (
    "leaderboard all --json --pairs",
    "leaderboard quick --json --pairs",
    "audit all etas --json",
    "status --json",
    "catalog list --json",
    "model list --json",
    "experiment list --json",
)
ROUTES = ("", "/all", "/all/leaderboard", "/all/forecasts", "/all/forecasts/etas/2010-01-15")


def look_up(name):
    module, path = name.split(":")
    thing = importlib.import_module(module)
    for attribute in path.split("."):
        thing = getattr(thing, attribute)
    return thing


def public_names():
    names = list(SINGLES)
    for package in (importlib.import_module(f"testcenter.{name}") for name in PACKAGES):
        names += [f"{package.__name__}:{name}" for name in getattr(package, "__all__", ())]
        for _, module, _ in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            for name, value in vars(importlib.import_module(module)).items():
                if name.isupper() or getattr(value, "__module__", None) == module:
                    names += [f"{module}:{name}"] * (not name.startswith("_"))
    classes = [name for name in names if inspect.isclass(look_up(name))]
    for name in classes:
        ours = [base for base in look_up(name).__mro__ if base.__module__.startswith("testcenter")]
        names += [f"{name}.{member}" for base in ours for member in vars(base) if not member.startswith("_")]
    return sorted(set(names))


def arguments(thing):
    """Those that go by position, those that go by name, and those that must be given."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    plain = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in plain if p.kind != p.KEYWORD_ONLY],
        "named": [p.name for p in plain],
        "required": [p.name for p in plain if p.default is p.empty],
    }


def flags(command=None, words=()):
    command = command or typer.main.get_command(app)
    yield " ".join(words)
    for parameter in command.params:
        yield from (" ".join([*words, flag]) for flag in parameter.opts if flag.startswith("-"))
    for name, inner in getattr(command, "commands", {}).items():
        yield from flags(inner, (*words, name))


def key_paths(value, prefix):
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, prefix)}
    if isinstance(value, dict):
        return {prefix, *(path for key, item in value.items() for path in key_paths(item, f"{prefix}.{key}"))}
    return {prefix}


def offers(folder):
    """The flags, routes, JSON keys, table columns and SQL views, as seen on the center of every model."""
    center, offered = Center(folder), {f"flag {flag}" for flag in flags()}
    for command in COMMANDS:
        printed = io.TextIOWrapper(io.BytesIO())
        with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
            main(["-C", str(folder), *command.split()])
        offered |= key_paths(json.loads(printed.buffer.getvalue()), f"{command} ")
    http = TestClient(application(center, Settings(), times.now, lambda: {"problems": []}))
    for route, methods in http.get("/api/openapi.json").json()["paths"].items():
        offered |= {f"route {method} {route}" for method in methods}
    for route in ("/api/status", *(f"/api/experiments{ending}" for ending in ROUTES)):
        offered |= key_paths(http.get(route).json(), f"GET {route} ")
    tables = {
        "grid": center.leaderboard("all"),
        "zones": center.leaderboard("all", "zones"),
        "pairs": center.standings("all").pairs,
        "warning": center.leaderboard("quick"),
        "audit": center.audit("all", "etas"),
    }
    for (view,) in center.query("SELECT view_name FROM duckdb_views() WHERE NOT internal").rows:
        tables[f"view {view}"] = center.sql(f"FROM {view} LIMIT 0")
    return offered | {f"{name} {column}" for name, table in tables.items() for column in table.columns}
