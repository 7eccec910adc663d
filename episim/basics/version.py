"""A seed repeats a run only within one version, so results and saved files record it."""

VERSION = "2.0.0"
