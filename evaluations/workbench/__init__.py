"""The parts of `author_loop.py`."""
