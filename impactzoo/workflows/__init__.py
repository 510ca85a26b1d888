"""What can be done with any model: batches, assessment and predictive comparisons."""
