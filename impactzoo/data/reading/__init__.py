"""Read files as people save them into clean tables, without guessing where they are ambiguous."""
