"""The public functions, and the planning that the command and the widgets share with them."""
