"""The run loop that every question shares: what is due, doing it, and doing it again to check it."""
