#!/usr/bin/env bash
# A run that requeues itself at each time limit, and after a dead node, until it is done.
# Edit the lines down to the rule, then: sbatch until-done.sh
#SBATCH --job-name=dd-iprd
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=4
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --time=24:00:00
MODEL=abc
OUTPUT=run.h5
OPTIONS=()  # such as (--steps 1e6 --seed 1)
CHECKPOINT_EVERY=30min
PYTHON=python  # one that has dd_iprd; load any modules here
MPI_PLUGIN=pmix  # see `srun --mpi=list`
# --------------------------------------------------------------------------------------------------
set -euo pipefail
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK
# Some versions of srun do not inherit the number of cores. Under KillOnBadExit, the first rank that
# stops with code 75 would have the others killed; --wait still ends those that a dead rank leaves.
launch=(srun --mpi="$MPI_PLUGIN" --cpus-per-task="$SLURM_CPUS_PER_TASK" --kill-on-bad-exit=0 --wait=120
  "$PYTHON" -m dd_iprd)
status=0
"${launch[@]}" run "$MODEL" --output "$OUTPUT" --resume --checkpoint-every "$CHECKPOINT_EVERY" \
  "${OPTIONS[@]}" || status=$?
# 75 means that the run has stopped with a checkpoint. After a dead node, SLURM requeues by itself.
if [ "$status" = 75 ]; then
  exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
