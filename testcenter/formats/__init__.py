"""Readers and writers of files, in folders by subject."""
