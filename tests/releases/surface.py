"""What a release offers to programs, as plain values that a later release can be held to."""

import contextlib
import io
import json

import typer
from fastapi.testclient import TestClient

from testcenter import Center
from testcenter.cli import main
from testcenter.cli.app import app
from testcenter.core import times
from testcenter.web import Settings
from testcenter.web.application import application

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
