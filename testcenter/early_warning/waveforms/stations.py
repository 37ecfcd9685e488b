"""What StationXML, or OpenEEW's list of devices, says of each channel."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from testcenter.core.errors import InputError
from testcenter.core.records import Sensor, Trace, Units
from testcenter.early_warning.waveforms import openeew
from testcenter.early_warning.waveforms.decoding import calling_obspy, is_vertical
from testcenter.formats.files import Source
from testcenter.formats.text.json_text import read_json

Epoch = tuple[float, float, Sensor]
_ORDERS = {"H": 1, "N": 2}  # a seismometer and an accelerometer


@dataclass
class Stations:
    """`units` is for channels that state none, or with `override` for all."""

    units: Units | None = None
    override: bool = False
    epochs: dict[str, list[Epoch]] = field(default_factory=lambda: defaultdict(list))

    def add(self, source: Source) -> bool:
        """Takes the file in, if it is one that describes stations."""
        head = source.data[:4096].replace(b"\0", b"")
        if b"FDSNStationXML" in head:
            described = _station_xml(source)
        elif b'"device_id"' in head and b'"latitude"' in head:
            described = _devices(source)
        else:
            return False
        for channel, epoch in described:
            self.epochs[channel].append(epoch)
        return True

    def describe(self, trace: Trace) -> Trace:
        """The trace, with the direction, units and position that its file does not give filled in."""
        stated = trace.sensor
        epochs = self.epochs.get(trace.channel, ())
        listed = next((sensor for start, end, sensor in epochs if start <= trace.start < end), Sensor())
        placed = listed if math.isnan(stated.longitude + stated.latitude) else stated
        units = self.units if self.override else stated.units or listed.units or self.units
        vertical = stated.vertical if listed.vertical is None else listed.vertical
        return replace(trace, sensor=Sensor(vertical, units, placed.longitude, placed.latitude))

    def verticals(self) -> list[str]:
        """The channels that are listed as vertical and as measuring ground motion."""
        return sorted(
            channel
            for channel, epochs in self.epochs.items()
            if any(sensor.vertical and sensor.units for _, _, sensor in epochs)
        )


def _station_xml(source: Source) -> Iterator[tuple[str, Epoch]]:
    import obspy

    if b"<!DOCTYPE" in source.data.replace(b"\0", b""):
        raise InputError("StationXML has no DOCTYPE, and this file does.", source.name)
    with calling_obspy("StationXML", source.name):
        inventory = obspy.read_inventory(io.BytesIO(source.data), format="STATIONXML")
    for network in inventory:
        for station in network:
            for channel in station:
                start = channel.start_date.timestamp if channel.start_date else -math.inf
                end = channel.end_date.timestamp if channel.end_date else math.inf
                name = ".".join((network.code, station.code, channel.location_code.strip(), channel.code))
                yield name, (start, end, _sensor(channel))


def _sensor(channel: Any) -> Sensor:
    """Only the overall sensitivity is used: removing a whole response would need later samples."""
    units = None
    gain = channel.response and channel.response.instrument_sensitivity
    if gain and gain.value:
        with suppress(InputError):  # a barometer, say
            units = Units.parse(gain.input_units or "", gain.value)
    # Some networks state every gain for displacement. The channel's code says what the sensor follows.
    if units and units.order == 0 and gain.frequency and (order := _ORDERS.get(channel.code[1:2])):
        units = Units(order, units.scale * (2 * math.pi * gain.frequency) ** order)
    vertical = is_vertical(channel.code) or (channel.dip is not None and abs(channel.dip) > 85)
    return Sensor(bool(vertical), units, float(channel.longitude), float(channel.latitude))


def _devices(source: Source) -> Iterator[tuple[str, Epoch]]:
    devices = read_json(source)
    try:
        for device in devices:
            sensor = Sensor(None, None, float(device["longitude"]), float(device["latitude"]))
            yield f"{openeew.station(str(device['device_id']))}..x", (-math.inf, math.inf, sensor)
    except (TypeError, KeyError, ValueError, OverflowError):
        raise InputError("each device needs a device_id, a longitude and a latitude.", source.name) from None
