"""Earthquake early warning: waveforms in; sealed answers, ranks and warnings on a live stream out.

`question` fits it to the machinery that runs forecasts.
"""
