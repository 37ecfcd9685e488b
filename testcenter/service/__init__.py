"""Keeps a center's experiments going, unattended."""
