"""What the experiments of the service's evaluations have in common."""


def prospective(name: str, description: str = "") -> str:
    """The start of an experiment's file. The keys of its rounds come next."""
    return f"""
name = "{name}"
description = "{description}"
catalog = "quakes"
mode = "prospective"
[region]
box = [10.0, 12.0, 40.0, 42.0]
cell = 0.5
[target]
min_magnitude = 4.0
[rounds]
start = 2040-01-01
"""
