"""What the widgets are made of: controls, plots, shared state and background work."""
