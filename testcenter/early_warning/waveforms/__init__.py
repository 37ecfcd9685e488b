"""Seismograms. Each format is a module with `read`, which returns None for another format's file."""
