"""Further inputs for models, forecasts that came as files, and changes to experiments."""

STEP = """
    CREATE TABLE data_versions (
        name VARCHAR, version INTEGER, imported_at TIMESTAMP NOT NULL, known_at TIMESTAMP,
        time_column VARCHAR, delay VARCHAR NOT NULL, files VARCHAR NOT NULL, rows BIGINT, since TIMESTAMP,
        through TIMESTAMP, sha256 VARCHAR NOT NULL, PRIMARY KEY (name, version));
    CREATE TABLE imported_forecasts (
        experiment VARCHAR NOT NULL, entrant VARCHAR NOT NULL, round_start TIMESTAMP,
        sha256 VARCHAR NOT NULL, source VARCHAR NOT NULL, stamp VARCHAR NOT NULL);
    CREATE TABLE experiment_change_log (
        experiment VARCHAR, position INTEGER, changed_at TIMESTAMP NOT NULL, kind VARCHAR NOT NULL,
        value VARCHAR NOT NULL, sha256 VARCHAR NOT NULL, PRIMARY KEY (experiment, position));

    CREATE VIEW data AS
        SELECT name, version, len(json_keys(files)) AS files, time_column, rows, since, through, delay,
            known_at, imported_at, sha256
        FROM data_versions ORDER BY name, version;
    CREATE VIEW experiment_changes AS
        SELECT experiment, changed_at, kind, value FROM experiment_change_log ORDER BY experiment, position;
"""
