#!/bin/sh
# Numba reads its cache only from a folder that it could write to, and the image's root may be read-only.
set -eu

if ! { mkdir -p "$SARAMS_CACHE_DIR" && cp -Rf /opt/sarams/kernels/. "$SARAMS_CACHE_DIR"; }; then
    echo "Cannot write to $SARAMS_CACHE_DIR, so the solver will be compiled afresh. Mount a tmpfs there." >&2
fi

# With exec, SIGTERM reaches the service, which then drains.
exec sarams "$@"
