FROM python:3.11-slim AS base
# Cached machine code fits one CPU model only. Naming a portable one lets every node use the builder's.
ARG CPU=generic
ENV PATH=/opt/sarams/venv/bin:$PATH \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES=""

FROM base AS build
WORKDIR /src
# The dependencies get a layer of their own, so that a change to the service does not fetch them again.
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv /opt/sarams/venv \
    && python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > requirements.txt \
    && pip install --no-cache-dir --constraint constraints.txt --requirement requirements.txt
COPY README.md ./
COPY service service
COPY deploy/image /opt/sarams/bin
RUN pip install --no-cache-dir --no-deps . && SARAMS_CACHE_DIR=/opt/sarams/kernels \
    python -c "from sarams.solver.loading import load_kernels; load_kernels()"

FROM base
LABEL org.opencontainers.image.title="SARAMS" \
      org.opencontainers.image.description="Power, bandwidth and symbol allocation for O-RAN sensing"
# A virtualenv works only at the path where it was made.
COPY --from=build /opt/sarams /opt/sarams
# Group 0 lets platforms that assign a user id of their own write here too.
RUN mkdir -m 0770 /data && chown 10001:0 /data
# SARAMS_STORE stays unset, or it would hide a RIC's DBAAS_* variables. The default is /data/sarams.db.
ENV SARAMS_HOST=0.0.0.0 \
    SARAMS_PORT=8080 \
    SARAMS_CACHE_DIR=/tmp/kernels \
    PYTHONDONTWRITEBYTECODE=1
USER 10001:10001
WORKDIR /data
VOLUME ["/data"]
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "/opt/sarams/bin/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/sarams/bin/entrypoint.sh"]
CMD ["serve"]
