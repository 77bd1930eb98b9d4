#!/usr/bin/env bash
# A weak scaling study: the model grows with the cores.
# Edit the lines down to the rule, then: sbatch weak-scaling.sh
#SBATCH --job-name=dd-iprd
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
MODEL=abc
SIZE=2  # times the model's volume and counts
STEPS=500
RANKS=(1 2 4 8 27 64)
THREADS=(1)  # no point may need more cores than the job has
OUTPUT=weak.html
PYTHON=python  # one that has dd_iprd; load any modules here
MPI_PLUGIN=pmix  # see `srun --mpi=list`
# --------------------------------------------------------------------------------------------------
set -euo pipefail
"$PYTHON" -m dd_iprd scale "$MODEL" --weak --size "$SIZE" --steps "$STEPS" --ranks "${RANKS[@]}" \
  --threads "${THREADS[@]}" --launcher "srun --mpi=$MPI_PLUGIN" --output "$OUTPUT"
