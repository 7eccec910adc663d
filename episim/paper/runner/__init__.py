"""The command `episim`: `figures` runs the notebooks, and `lab` opens them."""
