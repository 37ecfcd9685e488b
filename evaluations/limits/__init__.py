"""The parts of input_limits.py."""
