"""Analyses a result folder with SpringSaLaDpy, which leaves its tables in that folder."""

import sys

import matplotlib

matplotlib.use("Agg")

from SpringSaLaDpy.Visualization import (
    Average_z_pos,
    Bound_fraction,
    Composition,
    Histogram,
    MoleculeCounter,
    Spatial_Analysis,
    clustering,
)

folder = sys.argv[1]
# Its plot of these fails outside Windows, as it writes them to a path with a backslash.
for table in ("FullBond", "FullStateCount", "FullCount"):
    MoleculeCounter.MoleculeCounter(folder, dataFile=f"{table}Data.csv").getMoleculeStat()
clustering.plot(folder)
Histogram.plot(folder, [2e-5])
Composition.plot(folder, [2e-5])
Bound_fraction.plot(folder, [2e-5])
Average_z_pos.plot(folder)
Spatial_Analysis.time_course(folder)
