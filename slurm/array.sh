#!/usr/bin/env bash
# Each task of the array runs a set of replicas at one value. Submit it again to go on.
# For one table of all values, and their curve, use scan.sh.
# Edit the lines down to the rule, then: sbatch array.sh
#SBATCH --job-name=dd-iprd
#SBATCH --array=0-2
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --signal=USR1@300
#SBATCH --time=04:00:00
MODEL=receptors
KEY=reactions.capture.koff  # with KEY=seed, the tasks are further replicas
VALUES=(100 500 2500)  # one for each task
REPLICAS=16
OUTPUT_STEM=scan
OPTIONS=()
PYTHON=python  # one that has dd_iprd; load any modules here
MPI_PLUGIN=pmix  # see `srun --mpi=list`
# --------------------------------------------------------------------------------------------------
set -euo pipefail
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
# Some versions of srun do not inherit the number of cores. Under KillOnBadExit, the first rank that
# stops with code 75 would have the others killed; --wait still ends those that a dead rank leaves.
launch=(srun --mpi="$MPI_PLUGIN" --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit=0 --wait=120
  "$PYTHON" -m dd_iprd)
value=${VALUES[$SLURM_ARRAY_TASK_ID]}
"${launch[@]}" run "$MODEL" --set "$KEY=$value" --replicas "$REPLICAS" --resume \
  --output "${OUTPUT_STEM}_$SLURM_ARRAY_TASK_ID.h5" "${OPTIONS[@]}"
