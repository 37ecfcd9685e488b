"""What a catalog's files said beyond their earthquakes, so that later imports count each event once."""

STEP = """
    CREATE TABLE event_removals (
        catalog VARCHAR NOT NULL, event_id VARCHAR NOT NULL, time TIMESTAMP, longitude DOUBLE,
        latitude DOUBLE, depth_km DOUBLE, magnitude DOUBLE, updated TIMESTAMP, withdrawn BOOLEAN NOT NULL);
    CREATE TABLE event_id_lists (
        catalog VARCHAR NOT NULL, event_id VARCHAR NOT NULL, ids VARCHAR NOT NULL, updated TIMESTAMP);
    CREATE TABLE catalog_readings (
        catalog VARCHAR NOT NULL, fingerprint VARCHAR NOT NULL, file VARCHAR NOT NULL, size BIGINT NOT NULL,
        options VARCHAR NOT NULL);
"""
