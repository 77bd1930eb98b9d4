#!/usr/bin/env bash
# A scan whose runs are shared out among the tasks of an array. The last task to end writes
# scan.csv and the report. Submit it again to go on, with any number of tasks.
# Edit the lines down to the rule, then: sbatch scan.sh
#SBATCH --job-name=dd-iprd
#SBATCH --array=1-4
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --signal=B:USR1@300
#SBATCH --time=04:00:00
MODEL=receptors
VARY=(reactions.capture.koff=100..10000:5:log)  # one entry for each key
REPLICAS=16
OUTPUT=scan
OPTIONS=()  # such as (--set duration=2ms)
PYTHON=python  # one that has dd_iprd; load any modules here
# --------------------------------------------------------------------------------------------------
set -euo pipefail
part=$(((SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN) / ${SLURM_ARRAY_TASK_STEP:-1} + 1))
# Each task fills its own cores, and needs no MPI. With exec, it is the scan that gets the signal.
exec "$PYTHON" -m dd_iprd scan "$MODEL" "${VARY[@]/#/--vary=}" --replicas "$REPLICAS" \
  --output "$OUTPUT" --part "$part/$SLURM_ARRAY_TASK_COUNT" --threads "$SLURM_CPUS_PER_TASK" \
  "${OPTIONS[@]}"
