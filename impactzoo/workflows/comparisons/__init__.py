"""Average predictive comparisons, for any model that predicts row by row."""
