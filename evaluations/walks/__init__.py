"""Parts of the evaluations of the next-event question."""
