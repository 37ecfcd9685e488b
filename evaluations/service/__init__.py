"""The parts of `service_faults.py`, which the tests use too."""
