"""The outlook: running entrants outside the rounds, for the chances near a place. Nothing is sealed."""
