"""What `warm_process` loads once, by using it."""

import importlib

import bridge

bridge.recover(bridge.to_sbml("lac"))
bridge.to_pysb("lac")
bridge.simulate("lac", 1, 2, seed=1, jobs=1)
for name in ("bridge.cli", "bridge.views.plots", "scipy.optimize", "scipy.stats", "roadrunner"):
    importlib.import_module(name)
