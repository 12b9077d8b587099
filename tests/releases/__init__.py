"""The two promises: what a release offered still works, and what it stored still opens."""
