"""Encodings, and the syntax of CSV, JSON, TOML and XML."""
