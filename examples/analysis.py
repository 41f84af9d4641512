"""Look into a recording. Each `# %%` starts a cell in VS Code, Spyder or Jupytext; there, set `path` by hand.

python examples/analysis.py run.mcap
"""

# %% Load it
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import wecrt

path = Path(sys.argv[1])
run = wecrt.read_recording(path)
print(run, *run.notes, sep="\n")

# %% Signals are (tick, unit) arrays, with their units beside them
print("peak position:", np.nanmax(np.abs(run["position"]), axis=0), run.units["position"])
print(f"mean power: {run['energy'][-1] / run['t'][-1]:.4g} W")

# %% In pandas: the first unit's power under each controller
table = run.to_pandas()
print(table[table["state"] == "running"].groupby("controller")["power_1_w"].mean())

# %% Plot it, with the channels and the operator's marks
names = ["position", "force", *run.channels]
figure, panels = plt.subplots(len(names), sharex=True, layout="constrained")
for panel, name in zip(panels, names, strict=True):
    panel.plot(run["t"], run[name], linewidth=0.8)
    panel.set_ylabel(f"{name}, {run.units[name]}" if name in run.units else name)
for mark in (event for event in run.events if event["name"] == "mark"):
    panels[0].axvline(mark["t"], color="purple", linestyle=":")
    panels[0].annotate(mark["text"], (mark["t"], 1), xycoords=("data", "axes fraction"), va="bottom")
panels[-1].set_xlabel("s")
figure.savefig(path.with_suffix(".png"))
