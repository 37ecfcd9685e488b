"""Checking a center, or a site that one has published."""
