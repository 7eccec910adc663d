"""Writes synthetic_school.csv: made-up contacts in a made-up school. Nobody was measured."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

CLASSES, CLASS_SIZE, DAYS = ["1A", "1B", "2A", "2B", "3A", "3B"], 20, 5
MONDAY_MORNING, SLOT, SLOTS_A_DAY = datetime(2030, 1, 7, 8), timedelta(minutes=15), 28
BREAKS = {8, 16, 17}  # the slots in which the classes mix

rng = np.random.default_rng(1)
pupils = [f"{name}-{k:02}" for name in CLASSES for k in range(1, CLASS_SIZE + 1)]
classes = np.arange(len(pupils)).reshape(-1, CLASS_SIZE)
sociability = rng.gamma(4, 0.25, len(pupils))

rows = ["# Synthetic: made by make_synthetic_school.py. No real people.", "time,source,target"]
for day in range(DAYS):
    for slot in range(SLOTS_A_DAY):
        time = MONDAY_MORNING + timedelta(days=day) + slot * SLOT
        for group in [classes.ravel()] if slot in BREAKS else classes:
            chances = sociability[group] / sociability[group].sum()
            for _ in range(rng.poisson(0.2 * len(group))):
                first, second = rng.choice(group, 2, replace=False, p=chances)
                rows.append(f"{time:%Y-%m-%d %H:%M},{pupils[first]},{pupils[second]}")
Path(__file__).with_name("synthetic_school.csv").write_text("\n".join(rows) + "\n")
