"""The syntax of CSV, JSON, TOML and XML."""
