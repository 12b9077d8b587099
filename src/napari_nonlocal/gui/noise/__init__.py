"""Looking at the measured noise, and editing its model."""
