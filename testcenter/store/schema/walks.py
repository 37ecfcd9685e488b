"""The seals of walks: a model's answers to the next-event question, which come after their round."""

STEP = """
    ALTER TABLE seals ADD COLUMN step VARCHAR;
    ALTER TABLE former_seals ADD COLUMN step VARCHAR;
    CREATE TABLE walk_seals AS SELECT * FROM seals LIMIT 0;
    CREATE OR REPLACE VIEW chain AS FROM seals UNION ALL FROM former_seals UNION ALL FROM walk_seals;
    CREATE VIEW walks AS
        SELECT experiment, entrant, round_start, round_end, status, reason, sha256, sealed_at, sequence, seal
        FROM walk_seals
        QUALIFY row_number() OVER (PARTITION BY experiment, entrant, round_start ORDER BY sequence DESC) = 1;
"""
