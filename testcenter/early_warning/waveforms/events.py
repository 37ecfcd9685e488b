"""The earthquakes that waveform files do not name themselves."""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from testcenter.core.catalog import Catalog
from testcenter.core.errors import InputError, quote
from testcenter.core.records import Origin, Trace
from testcenter.core.times import utc
from testcenter.formats.files import Source
from testcenter.formats.text.json_text import read_json
from testcenter.seismology.screening import hypocentral_km, p_is_due

EVENT_FILE = "event.json"
_FARTHEST_KM = 500.0
_LONGEST_TRAVEL_S = 120.0


def catalog_origins(catalog: Catalog) -> list[Origin]:
    seconds = catalog.time.astype(np.int64) / 1e6
    columns = (seconds, catalog.longitude, catalog.latitude, catalog.depth_km, catalog.magnitude)
    return [Origin(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def read_event_file(source: Source) -> Origin:
    """As the USGS's gmprocess keeps it: time, lon, lat, depth and magnitude, or a GeoJSON feature."""
    event = read_json(source)
    try:
        if "properties" in event:
            time = event["properties"]["time"] / 1000
            magnitude = event["properties"]["mag"]
            place = event["geometry"]["coordinates"][:3]
        else:
            time = utc(str(event["time"])).timestamp()
            magnitude = event["magnitude"]
            place = [event["lon"], event["lat"], event.get("depth")]
        east, north, depth_km = (math.nan if value is None else float(value) for value in place)
        origin = Origin(time, east, north, depth_km, float(magnitude))
    except InputError as error:
        raise InputError(error.cause, source.name) from None
    except (TypeError, KeyError, ValueError, OverflowError):
        raise InputError(
            "an event needs a time, and numbers as lon, lat and magnitude.", source.name
        ) from None
    for key, value, most in (
        ("lon", origin.longitude, 360),
        ("lat", origin.latitude, 90),
        ("magnitude", origin.magnitude, 10),
    ):
        if not abs(value) <= most:
            raise InputError(f"the {key} {quote(value)} is out of range.", source.name)
    return origin


def with_origins(trace: Trace, origins: Sequence[Origin]) -> Iterator[Trace]:
    """The trace once for each earthquake whose P wave it should hold. `origins` are in time order."""
    first, last = (
        bisect(origins, time, key=lambda origin: origin.time)
        for time in (trace.start - _LONGEST_TRAVEL_S, trace.end)
    )
    for origin in origins[first:last]:
        candidate = replace(trace, origin=origin)
        distance = hypocentral_km(candidate)
        if math.isnan(distance):
            if origin.time >= trace.start - _LONGEST_TRAVEL_S / 4:
                yield candidate
            continue
        early, late = p_is_due(origin.time, distance)
        holds = late > trace.start and early < trace.end
        pick_disagrees = trace.p_time < early or trace.p_time > late  # false with no pick, which is NaN
        if distance <= _FARTHEST_KM and holds and not pick_disagrees:
            yield candidate
