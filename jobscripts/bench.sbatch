#!/bin/bash
# The benchmark suite. Options after the script's name go to it: sbatch bench.sbatch --quick
#SBATCH --job-name=pyctint
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=16
#SBATCH --hint=nomultithread
#SBATCH --time=02:00:00
#SBATCH --output=pyctint-%j.log
# Other jobs on the node would distort the timings.
#SBATCH --exclusive
set -e

modules=()  # as in (gcc openmpi python)
python=python3  # the Python that has pyctint
mpi=pmi2  # pmi2 for MPICH and Intel MPI, pmix for Open MPI
checkout=.  # a clone of pyctint, since the suite is not installed with the package

for name in "${modules[@]}"; do module load "$name"; done
cd "$checkout"
export MPIEXEC="srun --mpi=$mpi --kill-on-bad-exit=1"
# The clone goes last on Python's path, so that its sources do not hide the installed pyctint.
export PYTHONSAFEPATH=1
"$python" -c 'import runpy, sys; sys.path.append(".")
runpy.run_module("benchmarks", run_name="__main__")' "$@"
