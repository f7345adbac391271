#!/bin/sh
# Numba reads its cache only from a folder that it could write to, and the image's root may be read-only.
set -eu

if ! { mkdir -p "$SARAMS_CACHE_DIR" && cp -Rf /opt/sarams/kernels/. "$SARAMS_CACHE_DIR"; }; then
    echo "Cannot write to $SARAMS_CACHE_DIR, so the solver will be compiled afresh. Mount a tmpfs there." >&2
fi

has_x86_64_v3() {
    for flag in avx avx2 bmi1 bmi2 f16c fma abm movbe xsave; do
        grep -qsw "$flag" /proc/cpuinfo || return 1
    done
}
# Code for a generic CPU is much slower on large networks.
if [ "$NUMBA_CPU_NAME" = generic ] && has_x86_64_v3; then
    export NUMBA_CPU_NAME=x86-64-v3
fi

# With exec, SIGTERM reaches the service, which then drains.
exec sarams "$@"
