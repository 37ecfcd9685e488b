"""Running a center: its runs, catalog syncs, submissions, status, verification and archives."""
