"""`make results`: runs the studies behind the docs' figures, and writes their tables in place."""
