"""Uploads that were replaced, restorations from a backup, and teams' webhooks."""

STEP = """
    ALTER TABLE seals ADD COLUMN replaces VARCHAR;
    ALTER TABLE seals ADD COLUMN restoration VARCHAR;
    CREATE TABLE former_seals AS SELECT * FROM seals LIMIT 0;

    CREATE TABLE restoration_log (
        restored_at VARCHAR NOT NULL, archived_at VARCHAR NOT NULL, archived BIGINT NOT NULL,
        recovered BIGINT NOT NULL, gap VARCHAR);
    CREATE TABLE restore_hold (archived_at VARCHAR NOT NULL, archived BIGINT NOT NULL, public_key VARCHAR);

    CREATE TABLE entrant_webhooks (
        experiment VARCHAR, entrant VARCHAR, url VARCHAR NOT NULL, since TIMESTAMP NOT NULL,
        PRIMARY KEY (experiment, entrant));
    CREATE TABLE notices_sent (
        experiment VARCHAR NOT NULL, entrant VARCHAR NOT NULL, round_start TIMESTAMP NOT NULL,
        event VARCHAR NOT NULL);

    CREATE VIEW chain AS SELECT * FROM seals UNION ALL SELECT * FROM former_seals;
    CREATE VIEW restorations AS
        SELECT CAST(restored_at AS TIMESTAMP) AS restored_at, CAST(archived_at AS TIMESTAMP) AS archived_at,
            archived, recovered, gap
        FROM restoration_log;
"""
