"""Triggered rounds, and each forecast's expected number beside its scores."""

STEP = """
    ALTER TABLE seals ADD COLUMN trigger VARCHAR;
    ALTER TABLE former_seals ADD COLUMN trigger VARCHAR;

    CREATE OR REPLACE VIEW chain AS SELECT * FROM seals UNION ALL SELECT * FROM former_seals;
    CREATE VIEW triggers AS
        SELECT DISTINCT experiment, round_start, round_end, cutoff, trigger ->> 'event_id' AS event_id,
            CAST(trigger ->> 'time' AS TIMESTAMP) AS time,
            CAST(trigger ->> 'longitude' AS DOUBLE) AS longitude,
            CAST(trigger ->> 'latitude' AS DOUBLE) AS latitude,
            CAST(trigger ->> 'magnitude' AS DOUBLE) AS magnitude
        FROM seals WHERE trigger IS NOT NULL ORDER BY experiment, round_start;

    CREATE OR REPLACE VIEW score_history AS
        SELECT experiment, entrant, round_start, test, statistic, quantile, verdict, reason, delta1, delta2,
            low, high, power, events,
            catalog_version, scored_at, id IN (SELECT id FROM latest_scorings) AS latest,
            CASE WHEN round_start IS NULL
                THEN list_sum(CAST(evidence -> '$.magnitudes.expected' AS DOUBLE[]))
                WHEN NOT coalesce(CAST(evidence ->> 'failed' AS BOOLEAN), false)
                THEN CAST(evidence ->> '$.grid.expected' AS DOUBLE) END AS expected
        FROM scorings JOIN test_results ON id = scoring;
    CREATE OR REPLACE VIEW scores AS
        SELECT * EXCLUDE (latest) FROM score_history WHERE latest AND round_start IS NOT NULL;
    CREATE OR REPLACE VIEW cumulative_scores AS
        SELECT * EXCLUDE (latest, round_start) FROM score_history WHERE latest AND round_start IS NULL;
"""
