"""The parts of `renewal_paper.py`."""
