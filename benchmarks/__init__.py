"""Quality and speed beside the papers and the peers. Run `python -m benchmarks --help`."""
