"""What every part leans on: checks and doubts, seeds, late imports, safe writing, the bar."""
