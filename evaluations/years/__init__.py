"""The parts of `years_ahead.py`."""
