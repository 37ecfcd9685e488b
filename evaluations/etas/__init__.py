"""The parts of `etas_speed.py`."""
