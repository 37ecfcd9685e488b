"""The published pages: store queries in, static HTML out."""
