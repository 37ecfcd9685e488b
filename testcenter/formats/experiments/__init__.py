"""The experiment file, and the regions that it names."""
