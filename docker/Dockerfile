# Build from the project's root: docker build -f docker/Dockerfile -t eeg-streamer .
# The base needs Python 3.11 with venv, and glibc 2.35 or newer for liblsl.
ARG BASE=docker.io/library/python:3.11.11-slim-bookworm

FROM ${BASE} AS build
# For a build without a network, put the wheels in docker/wheels and set this to 1.
ARG PIP_NO_INDEX=0
ENV PIP_NO_INDEX=${PIP_NO_INDEX} PIP_FIND_LINKS=/source/docker/wheels PIP_NO_CACHE_DIR=1
ENV PIP_CONSTRAINT=/source/constraints.txt
COPY . /source
RUN python3 -m venv /opt/eeg-streamer && /opt/eeg-streamer/bin/pip install /source

FROM ${BASE}
COPY --from=build /opt/eeg-streamer /opt/eeg-streamer
COPY docker/healthcheck.py docker/lsl-loopback.cfg /opt/eeg-streamer/
RUN useradd --uid 10001 --no-create-home --home-dir /cache eeg-streamer \
    && install -d -m 1777 /cache /data
# /cache is all that is ever written, so the root can be read-only.
ENV PATH=/opt/eeg-streamer/bin:$PATH \
    HOME=/cache TMPDIR=/cache NUMBA_CACHE_DIR=/cache/numba \
    EEG_STREAMER_HTTP__PORT=8080
USER 10001
WORKDIR /data
# A new volume starts with these kernels. On another kind of CPU they compile once more, into it.
RUN umask 0 && eeg-streamer compile
VOLUME /cache
HEALTHCHECK --interval=5s --timeout=5s --retries=2 --start-period=60s \
    CMD ["python", "/opt/eeg-streamer/healthcheck.py"]
ENTRYPOINT ["eeg-streamer"]
CMD ["run"]
