"""Finding the faults of a catalog. `checking.py` runs the searches, which have a module each."""
