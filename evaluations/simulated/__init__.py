"""Parts of `simulated_means.py`."""
