"""Seismograms. Each format is a module with `read`, which returns None for another format's file."""

from testcenter.early_warning.waveforms.reading import (
    WaveformOptions,
    Waveforms,
    read_stations,
    read_waveforms,
)

__all__ = ["WaveformOptions", "Waveforms", "read_stations", "read_waveforms"]
