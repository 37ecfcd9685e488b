"""Earthquake early warning: waveforms in; sealed answers, ranks and warnings on a live stream out.

`question.py` connects it to the run loop that forecasts use.
"""
