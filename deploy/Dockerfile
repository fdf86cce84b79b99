# From the project's root: docker build --file deploy/Dockerfile --tag betabus .
FROM python:3.11.13-slim-bookworm AS build
ARG EXTRAS=formats
COPY . /source
RUN python -m venv /opt/betabus \
    && /opt/betabus/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[${EXTRAS}]"

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/betabus betabus
COPY --from=build /opt/betabus /opt/betabus
ENV PATH=/opt/betabus/bin:$PATH \
    BETABUS_ARCHIVE=/var/lib/betabus/archive.sqlite \
    BETABUS_MODELS=/var/lib/betabus/models \
    NUMBA_CACHE_DIR=/var/lib/betabus/kernels \
    OMP_NUM_THREADS=1
USER 10001
WORKDIR /var/lib/betabus
ENTRYPOINT ["betabus"]
