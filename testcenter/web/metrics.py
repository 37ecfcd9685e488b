"""A center's health in Prometheus's text format."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

MEDIA_TYPE = "text/plain; version=0.0.4"
_GAUGES = {
    "healthy": "1 while the operator has no problem to see to.",
    "problems": "Problems for the operator.",
    "seals": "The length of the chain.",
    "disk_free_bytes": "Room on the center's disk.",
    "tasks_running": "Tasks that the scheduler is doing.",
    "store_wait_seconds": "How long the longest present wait for the store has lasted.",
    "scheduler_looked_timestamp_seconds": "When the scheduler last looked for work.",
    "backup_timestamp_seconds": "When the newest scheduled backup was made.",
    "catalog_through_timestamp_seconds": "The end of the time that a catalog covers.",
    "next_step_timestamp_seconds": "When an experiment next issues, scores or finalises a round.",
    "forecasts": "Seals that count, by their status.",
}


def render(health: Mapping[str, Any]) -> str:
    lines: dict[str, list[str]] = {name: [] for name in _GAUGES}
    for name, labels, value in _samples(health):
        if value is not None:
            pairs = ",".join(f'{key}="{_escaped(text)}"' for key, text in labels.items())
            number = value.timestamp() if isinstance(value, datetime) else float(value)
            selector = f"{{{pairs}}}" if pairs else ""
            lines[name].append(f"testcenter_{name}{selector} {number!r}\n")
    return "".join(
        f"# HELP testcenter_{name} {_GAUGES[name]}\n# TYPE testcenter_{name} gauge\n{''.join(samples)}"
        for name, samples in lines.items()
        if samples
    )


def _samples(health: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, str], float | datetime | None]]:
    """Each sample's name, labels and value. Most are missing while the store does not answer."""
    service = health["service"]
    yield "healthy", {}, health["healthy"]
    yield "problems", {}, len(health["problems"])
    yield "seals", {}, health.get("seals")
    yield "disk_free_bytes", {}, health["free_mb"] * 2**20 if "free_mb" in health else None
    yield "tasks_running", {}, len(service.get("working", ()))
    yield "store_wait_seconds", {}, max((w["seconds"] for w in service["waits"] if not w["over"]), default=0)
    yield "scheduler_looked_timestamp_seconds", {}, service.get("looked_at")
    yield "backup_timestamp_seconds", {}, service.get("backed_up_at")
    for row in health.get("catalogs", ()):
        yield "catalog_through_timestamp_seconds", {"catalog": row["catalog"]}, row["through"]
    for row in health.get("next", ()):
        yield "next_step_timestamp_seconds", {key: row[key] for key in ("experiment", "step")}, row["at"]
    for experiment, counts in health.get("forecasts", {}).items():
        yield from (("forecasts", {"experiment": experiment, "status": s}, n) for s, n in counts.items())


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
