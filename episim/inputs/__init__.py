"""From a user's data to networks."""
