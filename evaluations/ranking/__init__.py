"""The simulated worlds and models of `ranking_errors.py`."""
