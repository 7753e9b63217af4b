# Any image with Python 3.11 or later, its venv module and useradd will do.
ARG BASE=python:3.13-slim-trixie

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY formats formats
COPY engine engine
COPY client client
COPY app app
RUN python3 -m venv /opt/framesearch \
    && /opt/framesearch/bin/pip install --no-cache-dir ".[postgres]"

FROM ${BASE}
RUN useradd --uid 10001 --no-create-home --home-dir /data framesearch \
    && install -d -o framesearch -g framesearch /data
COPY --from=build /opt/framesearch /opt/framesearch
ENV PATH=/opt/framesearch/bin:$PATH \
    FRAMESEARCH_HOST=0.0.0.0 \
    FRAMESEARCH_DB=/data/framesearch.db
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python3", "-c", "import http.client, os; p = os.environ.get('FRAMESEARCH_PORT', ''); c = http.client.HTTPConnection('127.0.0.1', int(p) if p.isdigit() else 8000, timeout=8); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["framesearch"]
CMD ["serve"]
