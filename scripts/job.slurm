#!/bin/bash
# A run that outlasts the queue's time limit: it stops at a checkpoint and requeues itself.
#
#     sbatch scripts/job.slurm dmc input.yaml [more options of rbqmc]
#
# Set the resources below, or on sbatch's command line. MPIRUN names the launcher, as in
# MPIRUN="srun --mpi=pmix". It must belong to the MPI library that mpi4py loads.
#
#SBATCH --job-name=rbqmc
#SBATCH --ntasks=60
#SBATCH --cpus-per-task=1
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

set -u

if [ $# -lt 2 ]; then
    echo "Usage: sbatch job.slurm vmc|dmc DECK [OPTION]..." >&2
    exit 2
fi

read -ra launcher <<<"${MPIRUN:-mpirun -n ${SLURM_NTASKS:-1}}"
threads=${SLURM_CPUS_PER_TASK:-1}

# From Slurm 22.05 to 23.02, srun does not inherit --cpus-per-task.
export SRUN_CPUS_PER_TASK=$threads
# Open MPI 4 and 5 would bind each rank, and so all of its threads, to one core.
if [ "$threads" -gt 1 ]; then
    export OMPI_MCA_hwloc_base_binding_policy=${OMPI_MCA_hwloc_base_binding_policy:-none}
    export PRTE_MCA_hwloc_default_binding_policy=${PRTE_MCA_hwloc_default_binding_policy:-none}
fi

stop_file=$PWD/.rbqmc-stop-$SLURM_JOB_ID
rm -f "$stop_file"
trap 'rm -f "$stop_file"' EXIT

# In the background, because bash runs no trap while it waits for a command in the foreground.
"${launcher[@]}" rbqmc "$@" --resume --threads "$threads" --stop-file "$stop_file" &
job=$!

# Slurm sends USR1 to this script five minutes before the limit, and TERM on scancel. No signal is
# passed on: Intel's mpirun dies of USR1, and Open MPI's kills the ranks on TERM before a long write ends.
cancelled=false
# shellcheck disable=SC2317  # called by the traps
ask_to_stop() {
    interrupted=true
    touch "$stop_file"
}
trap ask_to_stop USR1
trap 'cancelled=true; ask_to_stop' TERM

interrupted=true
while $interrupted; do # a trap ends the wait early
    interrupted=false
    wait "$job"
    status=$?
done

if [ "$status" -eq 75 ] && ! $cancelled; then
    echo "Stopped at a checkpoint: requeueing job $SLURM_JOB_ID." >&2
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
