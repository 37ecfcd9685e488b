"""The parts of `warning_paper.py`."""
