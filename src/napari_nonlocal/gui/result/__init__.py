"""After a run: its verdict, and saving it."""
