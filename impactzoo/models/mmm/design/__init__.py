"""Convert a table to the program's scaled arrays, and the program's draws to labelled arrays."""
