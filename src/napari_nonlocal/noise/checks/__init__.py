"""Testing a fitted model on the whole sample, and looking for what no model describes."""
