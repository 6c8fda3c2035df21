#!/bin/sh
# A log on this machine:  runs/mpiexec.sh RANKS RUN.toml OUT.h5 [more options]
# Running it again goes on where the last run stopped.
set -eu
[ $# -ge 3 ] || { echo "usage: $0 RANKS RUN.toml OUT.h5 [more options]" >&2; exit 2; }
ranks=$1 run=$2 output=$3
shift 3
udarpetsc=$(command -v udarpetsc || echo "$(dirname "$0")/../.venv/bin/udarpetsc")
exec mpiexec -n "$ranks" "$udarpetsc" simulate "$run" -o "$output" --resume "$@"
