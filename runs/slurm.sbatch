#!/bin/bash
# A log under Slurm:  sbatch [--nodes=N ...] runs/slurm.sbatch RUN.toml OUT.h5 [more options]
# A job that is requeued, or submitted again, goes on where the last one stopped.
#SBATCH --job-name=udarpetsc
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=TERM@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu

# Load the site's PETSc module and activate your virtual environment here, or before sbatch.

run=$1 output=$2
shift 2
threads=${SLURM_CPUS_PER_TASK:-1}
# Without --kill-on-bad-exit, the other ranks may wait for a lost one until the time limit.
srun --kill-on-bad-exit --cpus-per-task="$threads" \
    udarpetsc simulate "$run" -o "$output" --resume -udar_threads "$threads" "$@"
