"""Views that read JSON columns, even where those hold text that is not UTF-8.

A store may have such text from before it was refused, and hashes cover it, so it cannot be mended.
"""

# An escaped backslash or a pair of surrogates, which are kept; or a surrogate alone, which DuckDB refuses.
_ESCAPES = r"(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f].."


def readable(column: str) -> str:
    """SQL for the JSON of this column, without the bytes that were not UTF-8."""
    return rf"regexp_replace({column}, '{_ESCAPES}', '\1', 'g')"


SETTINGS = readable("settings")
_MANIFEST = readable("manifest")

STEP = f"""
    CREATE OR REPLACE VIEW data AS
        SELECT name, version, len(json_keys({readable("files")})) AS files, time_column, rows, since, through,
            delay, known_at, imported_at, sha256, cutting ->> 'known' AS known_column,
            cutting ->> 'timezone' AS timezone, cutting ->> 'date_order' AS date_order
        FROM data_versions ORDER BY name, version;
    CREATE OR REPLACE VIEW models AS
        SELECT name, version, {_MANIFEST} ->> 'kind' AS kind, bundled, sha256, added_at,
            {_MANIFEST} ->> 'description' AS description, origin
        FROM model_versions LEFT JOIN model_origins USING (sha256) ORDER BY name, position;
    CREATE OR REPLACE VIEW experiments AS
        SELECT experiment, {SETTINGS} ->> 'mode' AS mode, {SETTINGS} ->> 'catalog' AS catalog,
            {SETTINGS} ->> 'baseline' AS baseline, added_at
        FROM experiment_settings;
    CREATE OR REPLACE VIEW warnings AS
        SELECT a.experiment, entrant, round_start, a.event, a.station, network, magnitude, probability, alarm,
            position = min(position) OVER (PARTITION BY a.experiment, entrant, a.event) AS first_record
        FROM warning_answers a JOIN experiment_settings USING (experiment)
        JOIN records r
            ON r.record_set = ({SETTINGS} ->> 'records') AND r.event = a.event AND r.station = a.station;
"""
