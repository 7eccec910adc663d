"""The command `episim`, whose arguments `episim/cli.py` reads.

`episim figures`
    figures     draws those that are out of date. Start here
    choosing    which notebooks are meant
    execute     runs one notebook
    gallery     gathers figures and verdicts in README.md and claims.csv
    opening     the cell in which a notebook shows its result at the paper's scale
    markdown    the tables of those two
`episim lab`
    lab         fills a folder and starts JupyterLab, with the settings in jupyter/
    warm_up     compiles the tutorial's kernels meanwhile
"""
