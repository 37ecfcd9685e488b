"""Holes in a catalog's coverage, rounds that are pending again, and how further inputs were read."""

STEP = """
    CREATE TABLE coverage_holes (
        catalog VARCHAR NOT NULL, version INTEGER NOT NULL, since TIMESTAMP NOT NULL,
        until TIMESTAMP NOT NULL);
    ALTER TABLE model_versions ADD COLUMN told_history BOOLEAN DEFAULT false;
    ALTER TABLE data_versions ADD COLUMN cutting VARCHAR;

    CREATE VIEW holes AS SELECT catalog, version, since, until FROM coverage_holes ORDER BY ALL;
    CREATE OR REPLACE VIEW catalogs AS
        SELECT catalog, version, known_at, since, through,
            CAST(sum(added - removed) OVER (PARTITION BY catalog ORDER BY version) AS BIGINT) AS events,
            added, revised, removed, sources,
            (SELECT count(*) FROM coverage_holes h WHERE h.catalog = v.catalog AND h.version = v.version)
                AS holes
        FROM catalog_versions v;
    CREATE OR REPLACE VIEW latest_scorings AS
        SELECT * FROM scorings
        WHERE id IN (SELECT max(id) FROM scorings GROUP BY experiment, entrant, round_start)
            AND basis != 'pending';
"""
