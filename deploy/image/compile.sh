#!/bin/sh
# Compiles the solver into the image. entrypoint.sh picks among the versions.
set -eu
export SARAMS_CACHE_DIR=/opt/sarams/kernels

cpus=$NUMBA_CPU_NAME
if [ "$cpus" = generic ] && [ "$(uname -m)" = x86_64 ]; then
    cpus="generic x86-64-v3"
fi
for cpu in $cpus; do
    NUMBA_CPU_NAME=$cpu python -c "from sarams.solver.loading import load_kernels; load_kernels()"
done
