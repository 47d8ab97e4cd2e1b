# From the project's root: docker build -f docker/Dockerfile -t halfbeam .
# Any Debian or Ubuntu image with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
WORKDIR /src
COPY . .
# Behind a proxy that opens TLS, pass its certificates as the secret "ca".
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export PIP_CERT=/run/secrets/ca; fi; \
    python3 -m venv /opt/halfbeam \
    && /opt/halfbeam/bin/pip install --no-cache-dir --constraint constraints.txt .
# Compile the kernels now, so that no container has to. CPU names a family of processors.
ARG CPU=
RUN docker/compile.sh /opt/halfbeam "$CPU"

FROM ${BASE_IMAGE}
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libportaudio2 libpulse0 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --groups audio --no-create-home --home-dir /data halfbeam \
    && install --directory --owner halfbeam /data
COPY --from=build /opt/halfbeam /opt/halfbeam
COPY docker/cpu.sh docker/healthcheck.py /opt/halfbeam/
COPY docker/halfbeam /usr/local/bin/halfbeam

ENV HALFBEAM_HOST=0.0.0.0
USER 10001
WORKDIR /data
EXPOSE 8765
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python3", "/opt/halfbeam/healthcheck.py"]
CMD ["halfbeam", "demo"]
