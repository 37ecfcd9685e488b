"""The parts of `etas_speed.py` and `next_day.py`."""
