"""Finished runs side by side: what changed, which figures moved, and why."""
