"""The next-event question. A model and its fit are sealed, and then walked through the round's events."""
