"""What a policy sees of a run, and how it acts on it."""
