"""All that is checked and worked out before a run's first event."""
