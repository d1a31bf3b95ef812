#!/bin/bash
# A [scan] as a job array, a task for each point. Submit it again to finish what is left.
#SBATCH --job-name=pyctint
#SBATCH --array=0-2
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=4
#SBATCH --hint=nomultithread
#SBATCH --time=02:00:00
#SBATCH --output=pyctint-%A_%a.log
#SBATCH --open-mode=append
# This many seconds before the time limit, the ranks are told to stop and write their result.
#SBATCH --signal=USR1@120
set -e

modules=()  # as in (gcc openmpi python)
python=python3  # the Python that has pyctint
mpi=pmi2  # pmi2 for MPICH and Intel MPI, pmix for Open MPI
input=input.toml
output=scan  # a folder, which gets a result file for each point
options=()  # as in (--set=run.sweeps=100000)
step=  # for a scan with more points than the array has tasks: the number of tasks

for name in "${modules[@]}"; do module load "$name"; done
srun --mpi="$mpi" --kill-on-bad-exit=1 \
    "$python" -P -m pyctint run "$input" -o "$output" --resume "${options[@]}" \
    --point="$SLURM_ARRAY_TASK_ID${step:+::$step}"
