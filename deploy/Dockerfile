# One image for the worker, the Prefect server and MLflow, so that all three have the locked versions.
# Build from the root of the checkout: docker build -f deploy/Dockerfile -t modips .
FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv
WORKDIR /src
ENV UV_PROJECT_ENVIRONMENT=/opt/modips UV_COMPILE_BYTECODE=1
COPY pyproject.toml uv.lock README.md LICENSE ./
RUN uv sync --frozen --no-dev --extra postgres --no-install-project
COPY modips_cli modips_cli
COPY flows flows
COPY tasks tasks
COPY expectations expectations
COPY modips_io modips_io
COPY modips_engine modips_engine
RUN uv sync --frozen --no-dev --extra postgres --no-editable

FROM python:3.11-slim
RUN useradd --system --uid 10001 --home-dir /var/lib/modips modips \
    && install -d -m 0700 -o modips /var/lib/modips
COPY --from=build /opt/modips /opt/modips
ENV PATH=/opt/modips/bin:$PATH \
    MODIPS_HOME=/var/lib/modips \
    DO_NOT_TRACK=true \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    MLFLOW_DISABLE_TELEMETRY=true \
    MLFLOW_MODEL_CATALOG_URI=""
USER modips
WORKDIR /var/lib/modips
CMD ["modips", "--help"]
