"""A folder of chronologies, and the table that says where each fault is, as zones."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from testcenter.core.errors import InputError, quote, suggest
from testcenter.core.names import check_name
from testcenter.core.shapes import Shape, shape_from_dict
from testcenter.core.target import Zone
from testcenter.formats.chronologies import ChronologyOptions, read_chronology
from testcenter.formats.files import Source, blamed
from testcenter.formats.tables.delimited import find_layout, read_table

MAX_RADIUS_KM = 2000
_MAX_SITES = 5000
_KM_PER_DEGREE, _CORNERS = 111.2, 24
_SYNONYMS = {"fault": "name", "lon": "longitude", "long": "longitude", "lat": "latitude"}
_NOT_A_CHRONOLOGY = re.compile(
    r"[.~].*|(readme|licen[cs]e)\b.*|.*\.md|thumbs\.db|desktop\.ini", re.IGNORECASE
)


@dataclass(frozen=True)
class _Site:
    name: str
    file: str
    shape: Shape
    min_magnitude: float


def read_faults(
    folder: Path, sites: Path, options: ChronologyOptions, *, radius_km: float, min_magnitude: float
) -> tuple[list[Zone], list[str]]:
    """A zone for each file, in the order of the table, and the names of the sites that have no file."""
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"cannot read this folder: {error.strerror}.", folder) from None
    known = _read_sites(Source.open(sites, max_bytes=8 * 2**20), radius_km, min_magnitude)
    files: dict[str, Path] = {}
    for path in paths:
        if _NOT_A_CHRONOLOGY.fullmatch(path.name) or path.samefile(sites):
            continue
        if (site := _site_of(path, known)) is None:
            hint = suggest(path.stem.partition("_")[0], (site.name for site in known))
            raise InputError(f"{sites.name} has no row for it, by name or in a column `file`. {hint}", path)
        if site.name in files:
            raise InputError(f"{quote(site.name)} already has the chronology {files[site.name].name}.", path)
        files[site.name] = path
    if not files:
        raise InputError("it holds no chronology.", folder)
    zones = [
        Zone(site.name, site.shape, site.min_magnitude, read_chronology(files[site.name], options))
        for site in known
        if site.name in files
    ]
    return zones, [site.name for site in known if site.name not in files]


def _site_of(path: Path, sites: list[_Site]) -> _Site | None:
    """The site that names the file, or else the one with the longest name that is its start, up to a _."""
    stem = f"{path.stem.casefold()}_"
    by_name = [site for site in sites if not site.file and stem.startswith(f"{site.name.casefold()}_")]
    by_file = (site for site in sites if site.file == path.name)
    return next(by_file, max(by_name, key=lambda site: len(site.name), default=None))


def _key(name: str) -> str:
    key = name.lower().replace(" ", "_")
    return _SYNONYMS.get(key, key)


def _read_sites(source: Source, radius_km: float, min_magnitude: float) -> list[_Site]:
    source.exact_text  # noqa: B018  (the names are kept, so the encoding must be known)
    layout = find_layout(source, lambda names: {"name", "longitude", "latitude"} <= set(map(_key, names)))
    if layout is None:
        raise InputError("it needs a header with name, longitude and latitude.", source.name)
    table = read_table(source, layout, strict=True)
    places = {_key(name): n for n, name in enumerate(layout.names)}
    if len(table) > _MAX_SITES:
        table.check()
        raise InputError(f"it has {len(table):,} faults; the limit is {_MAX_SITES:,}.", source.name)
    table.find_decimal_mark([places["longitude"], places["latitude"]])

    def optional(key: str, default: float) -> np.ndarray:
        values = table.numbers(places[key], key, optional=True) if key in places else np.nan
        return np.broadcast_to(np.nan_to_num(values, nan=default), len(table))

    east, north = (table.numbers(places[key], key) for key in ("longitude", "latitude"))
    radii, magnitudes = optional("radius_km", radius_km), optional("min_magnitude", min_magnitude)
    table.check()
    files = table.text(places["file"]).to_pylist() if "file" in places else [""] * len(table)
    sites: dict[str, _Site] = {}
    for row, name in enumerate(table.text(places["name"]).to_pylist()):
        with blamed(source.name, int(table.lines[row])):
            if name.lower() in ("total", "totals", "sum"):
                raise InputError(f"a row named {quote(name)} is no fault. Remove it.")
            if check_name(name, "a fault") in sites:
                raise InputError(f"two faults are named {quote(name)}.")
            shape = _circle(east[row], north[row], radii[row])
        sites[name] = _Site(name, files[row], shape, float(magnitudes[row]))
    return list(sites.values())


def _circle(longitude: float, latitude: float, radius_km: float) -> Shape:
    if not 1 <= radius_km <= MAX_RADIUS_KM:
        raise InputError(f"radius_km must be from 1 to {MAX_RADIUS_KM:,}, not {radius_km:g}.")
    degrees, angles = radius_km / _KM_PER_DEGREE, 2 * np.pi * np.arange(_CORNERS) / _CORNERS
    if abs(longitude) > 360 or abs(latitude) + degrees > 89:
        raise InputError(f"no circle fits round longitude {longitude:g}, latitude {latitude:g}.")
    east = (longitude + 180) % 360 - 180 + degrees * np.cos(angles) / np.cos(np.radians(latitude))
    corners = np.column_stack([east, latitude + degrees * np.sin(angles)])
    return shape_from_dict({"polygon": [[(corners.round(4) + 0.0).tolist()]]})
