"""Whether a center can run and is running, and what its operator and teams must be told."""
