"""Testing a fitted law on the whole sample, and looking for what no law describes."""
