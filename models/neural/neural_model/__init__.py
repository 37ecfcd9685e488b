"""A point process whose triggering is learnt by two small networks: one for time, and one for place."""
