"""The parts of `judge_errors.py`."""
