"""The parts of `besbn_paper.py`."""
