#!/bin/bash
# One run that goes back into the queue until it reaches its sweeps or its target_error. The input
# must have one of the two; a max_time only ends each launch.
#SBATCH --job-name=pyctint
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --hint=nomultithread
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --output=pyctint-%j.log
#SBATCH --open-mode=append
# This many seconds before the time limit, the ranks are told to stop and write their result.
#SBATCH --signal=USR1@120
set -e

modules=()  # as in (gcc openmpi python)
python=python3  # the Python that has pyctint
mpi=pmi2  # pmi2 for MPICH and Intel MPI, pmix for Open MPI
input=input.toml
output=result.h5
options=()  # as in (--set=model.beta=200)
max_requeues=50  # so that a target out of reach cannot use up an allocation

for name in "${modules[@]}"; do module load "$name"; done
srun --mpi="$mpi" --kill-on-bad-exit=1 \
    "$python" -P -m pyctint run "$input" -o "$output" --resume "${options[@]}"

# A run that fails or is cancelled does not get this far.
report=$("$python" -P -m pyctint report "$output" --json)
if [[ $report == *'"finished": false'* ]]; then
    if ((${SLURM_RESTART_COUNT:-0} >= max_requeues)); then
        echo "Not finished after $max_requeues requeues. Submit this script again to go on." >&2
        exit 1
    fi
    scontrol requeue "$SLURM_JOB_ID"
fi
