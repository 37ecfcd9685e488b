"""Judging a list of predictions against a catalog, with no center."""
