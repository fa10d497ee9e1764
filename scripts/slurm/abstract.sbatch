#!/usr/bin/env bash
# One element of a job array: writes shard K of N to FOLDER/K.h5, where K is the array index.
#
#   sbatch --array=0-15 --cpus-per-task=16 abstract.sbatch SPEC FOLDER 16 [abstract flags]
#
#SBATCH --job-name=symsynth-abstract
#SBATCH --ntasks=1
#SBATCH --requeue
set -euo pipefail

if (($# < 3)) || [[ -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
    echo "usage: sbatch --array=0-<N-1> [sbatch options] abstract.sbatch SPEC FOLDER N [abstract flags]" >&2
    exit 2
fi
mkdir -p -- "$2"
exec "${SYMSYNTH:-symsynth}" abstract "$1" --output "$2/$SLURM_ARRAY_TASK_ID.h5" \
    --shard "$SLURM_ARRAY_TASK_ID/$3" "${@:4}"
