"""From a table to the scaled arrays that the program reads, and from its sites back to labels."""
