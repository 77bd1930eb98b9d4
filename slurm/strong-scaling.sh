#!/usr/bin/env bash
# A strong scaling study: one model on more and more cores.
# Edit the lines down to the rule, then: sbatch strong-scaling.sh
#SBATCH --job-name=dd-iprd
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
MODEL=abc
SIZE=20  # times the model's volume and counts
STEPS=500
RANKS=(1 2 4 8 27 64)
THREADS=(1)  # no point may need more cores than the job has
OUTPUT=strong.html
PYTHON=python  # one that has dd_iprd; load any modules here
MPI_PLUGIN=pmix  # see `srun --mpi=list`
# --------------------------------------------------------------------------------------------------
set -euo pipefail
"$PYTHON" -m dd_iprd scale "$MODEL" --size "$SIZE" --steps "$STEPS" --ranks "${RANKS[@]}" \
  --threads "${THREADS[@]}" --launcher "srun --mpi=$MPI_PLUGIN" --output "$OUTPUT"
