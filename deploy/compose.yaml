# Set every variable that is marked `:?`, then: docker compose -f deploy/compose.yaml up --build
# Passwords go into URLs, so keep to letters and digits: openssl rand -hex 24
# The worker runs as uid 10001, which must be able to read SPECS_FOLDER and DATA_FOLDER.
name: modips

x-modips: &modips
  build: {context: .., dockerfile: deploy/Dockerfile}
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  worker:
    <<: *modips
    command: ["sh", "-c", "exec modips serve /specs/*.yaml"]
    environment:
      MODIPS_LEDGER_URL: postgresql://ledger:${LEDGER_DB_PASSWORD:?}@postgres/ledger
      MLFLOW_TRACKING_URI: http://mlflow:5000
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_UI_URL: http://127.0.0.1:4200
      PREFECT_API_AUTH_STRING: modips:${PREFECT_PASSWORD:?}
      AWS_ENDPOINT_URL: http://store:7070
      AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?}
      AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?}
      AWS_DEFAULT_REGION: us-east-1
      AWS_EC2_METADATA_DISABLED: "true"
    volumes:
      - home:/var/lib/modips
      - ${SPECS_FOLDER:?}:/specs:ro
      - ${DATA_FOLDER:?}:/data:ro  # the only container that sees confidential rows
    ulimits: {core: 0}
    depends_on:
      postgres: {condition: service_healthy}
      prefect: {condition: service_healthy}
      mlflow: {condition: service_started}
      store: {condition: service_started}

  prefect:
    <<: *modips
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${PREFECT_DB_PASSWORD:?}@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: modips:${PREFECT_PASSWORD:?}
      PREFECT_API_AUTH_STRING: modips:${PREFECT_PASSWORD:?}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /var/lib/modips/ui
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
    ports: ["127.0.0.1:4200:4200"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 10s
      start_period: 3m
    depends_on:
      postgres: {condition: service_healthy}

  mlflow:
    <<: *modips
    command: [mlflow, server, --host, 0.0.0.0, --port, "5000", --workers, "1"]
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg://mlflow:${MLFLOW_DB_PASSWORD:?}@postgres/mlflow
      MLFLOW_ARTIFACTS_DESTINATION: /var/lib/modips/artifacts
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,127.0.0.1:5000,localhost:5000
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports: ["127.0.0.1:5000:5000"]
    volumes: [mlflow:/var/lib/modips]
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
      LEDGER_DB_PASSWORD: ${LEDGER_DB_PASSWORD:?}
      PREFECT_DB_PASSWORD: ${PREFECT_DB_PASSWORD:?}
      MLFLOW_DB_PASSWORD: ${MLFLOW_DB_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 5s
      start_period: 1m

  store:
    image: versity/versitygw:v1.10.0
    restart: unless-stopped
    command: [--port, ":7070", posix, /buckets]
    environment:
      ROOT_ACCESS_KEY: ${AWS_ACCESS_KEY_ID:?}
      ROOT_SECRET_KEY: ${AWS_SECRET_ACCESS_KEY:?}
    ports: ["127.0.0.1:7070:7070"]
    volumes: [releases:/buckets/releases]  # a folder is a bucket: s3://releases

volumes:
  home:
  mlflow:
  postgres:
  releases:
