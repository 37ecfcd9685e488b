"""What lets others check a center: its site's proof, timestamps and its archive."""
