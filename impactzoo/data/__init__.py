"""Reading, checking and storing data, and the bundled examples."""
