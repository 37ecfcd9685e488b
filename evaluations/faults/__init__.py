"""Simulated catalogs, clean and with planted faults, for `catalog_faults.py`."""
