# roadcache from a checkout, with Mosquitto. From the top folder: docker build -f compose/Dockerfile .
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
ARG PIP_INDEX_URL
RUN python3 -m venv /opt/roadcache
WORKDIR /source
# The libraries come first, so that a change to roadcache does not fetch them again.
COPY pyproject.toml .
RUN python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
        >/tmp/requirements.txt \
    && /opt/roadcache/bin/pip install --no-cache-dir --requirement /tmp/requirements.txt
COPY . .
RUN /opt/roadcache/bin/pip install --no-cache-dir --no-deps . \
    && find /opt/roadcache/lib -name tests -not -path '*/numpy/*' -prune -exec rm -rf {} +

FROM ${BASE_IMAGE}
RUN command -v mosquitto || { \
        apt-get update && apt-get install --yes --no-install-recommends mosquitto && rm -rf /var/lib/apt/lists/*; }
ENV PATH=/opt/roadcache/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
CMD ["roadcache", "--help"]
COPY --from=build /opt/roadcache /opt/roadcache
