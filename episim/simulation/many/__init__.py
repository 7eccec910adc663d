"""Any function, many times. Nothing in here knows about epidemics.

replicate  the function that users call
settings   what `over` asks for
trials     one call of the study: its setting, its seed, and what it may return
spreading  who makes the calls: this process, several, or a cluster
"""
