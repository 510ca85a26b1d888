"""Speed beside the peers, and studies too long for the tests: `python -m benchmarks.<name>`."""
