#!/usr/bin/env bash
# One run on several ranks with several threads each. It stops with a checkpoint before its limit.
# Edit the lines down to the rule, then: sbatch run.sh
#SBATCH --job-name=dd-iprd
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=4
#SBATCH --signal=USR1@300
#SBATCH --time=04:00:00
MODEL=abc
OUTPUT=run.h5
OPTIONS=()  # such as (--steps 1e6 --seed 1)
PYTHON=python  # one that has dd_iprd; load any modules here
MPI_PLUGIN=pmix  # see `srun --mpi=list`
# --------------------------------------------------------------------------------------------------
set -euo pipefail
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
# Some versions of srun do not inherit the number of cores. Under KillOnBadExit, the first rank that
# stops with code 75 would have the others killed; --wait still ends those that a dead rank leaves.
launch=(srun --mpi="$MPI_PLUGIN" --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit=0 --wait=120
  "$PYTHON" -m dd_iprd)
"${launch[@]}" run "$MODEL" --output "$OUTPUT" "${OPTIONS[@]}"
