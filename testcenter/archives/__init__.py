"""A center as one file: archives, backups, and recovery from a published site."""
