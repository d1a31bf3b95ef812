#!/bin/bash
# One run on several nodes, a chain on each core. Submit it again to go on from where it stopped.
#SBATCH --job-name=pyctint
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --hint=nomultithread
#SBATCH --time=02:00:00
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

for name in "${modules[@]}"; do module load "$name"; done
# --resume starts afresh if there is no result yet, so SLURM may rerun this after a node fails.
srun --mpi="$mpi" --kill-on-bad-exit=1 \
    "$python" -P -m pyctint run "$input" -o "$output" --resume "${options[@]}"
