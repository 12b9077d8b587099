"""The default: what it measures, and what it chooses."""
