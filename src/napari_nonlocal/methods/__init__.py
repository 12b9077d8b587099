"""One module for each method: its settings, its reach, its maps and its function on one block."""
