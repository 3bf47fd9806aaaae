#!/usr/bin/env bash
# Starts the services of compose.yaml without containers, on loopback, and stops them when it is stopped.
#
#   deploy/start-native.sh FOLDER SPEC...
#
# FOLDER keeps their data and logs. modips, prefect and mlflow must be on PATH. Without AWS_ENDPOINT_URL the store
# is moto's server, which keeps objects in memory and checks no keys: it is for trials only.
set -euo pipefail

(($# >= 2)) || { echo "usage: $0 FOLDER SPEC..." >&2; exit 2; }
: "${LEDGER_DB_PASSWORD:?}" "${PREFECT_DB_PASSWORD:?}" "${MLFLOW_DB_PASSWORD:?}" "${PREFECT_PASSWORD:?}"
: "${AWS_ACCESS_KEY_ID:?}" "${AWS_SECRET_ACCESS_KEY:?}"
: "${POSTGRES_PORT:=5433}" "${PREFECT_PORT:=4200}" "${MLFLOW_PORT:=5000}" "${STORE_PORT:=7070}"
: "${POSTGRES_BIN:=$(pg_config --bindir)}"

here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
state=$(cd "$1" && pwd)
shift
umask 077
mkdir -p "$state"/{logs,postgres}

export DO_NOT_TRACK=true PREFECT_SERVER_ANALYTICS_ENABLED=false MLFLOW_DISABLE_TELEMETRY=true MLFLOW_MODEL_CATALOG_URI=
export AWS_EC2_METADATA_DISABLED=true AWS_DEFAULT_REGION=${AWS_DEFAULT_REGION:-us-east-1}
export no_proxy=127.0.0.1${no_proxy:+,$no_proxy}

started=()
stop() { # in reverse order, so that the database goes last
  trap '' INT TERM
  for pid in "${started[@]}"; do
    kill "$pid" 2>/dev/null || true
    wait "$pid" || true
  done
}
trap stop EXIT
trap 'exit 0' INT TERM

start() { # NAME COMMAND...
  "${@:2}" >>"$state/logs/$1.log" 2>&1 &
  started=("$!" "${started[@]}")
  declare -g "pid_$1=$!"
}

await() { # NAME COMMAND...
  local pid="pid_$1"
  until "${@:2}" >/dev/null 2>&1; do
    kill -0 "${!pid}" 2>/dev/null || { echo "$1 did not start: see $state/logs/$1.log" >&2; exit 5; }
    sleep 1
  done
}

answers() { curl --silent --fail --max-time 10 "$@"; }

# PostgreSQL refuses to run as root.
as_owner=(env --chdir=/)
if ((EUID == 0)); then
  chown postgres "$state/postgres"
  as_owner+=(setpriv --reuid=postgres --regid=postgres --clear-groups)
fi
database=$state/postgres/data
if [[ ! -d $database ]]; then
  "${as_owner[@]}" "$POSTGRES_BIN/initdb" -D "$database" -E UTF8 --auth-local=peer --auth-host=scram-sha-256 >/dev/null
fi
start postgres "${as_owner[@]}" "$POSTGRES_BIN/postgres" -D "$database" -h 127.0.0.1 -p "$POSTGRES_PORT" -k "$state/postgres"
psql=("${as_owner[@]}" "$POSTGRES_BIN/psql" -h "$state/postgres" -p "$POSTGRES_PORT" -qAt -v ON_ERROR_STOP=1 postgres)
await postgres "${psql[@]}" -c 'SELECT 1'
if [[ -z $("${psql[@]}" -c "SELECT 1 FROM pg_roles WHERE rolname = 'ledger'") ]]; then
  "${psql[@]}" <"$here/databases.sql"
fi
postgres=127.0.0.1:$POSTGRES_PORT

export PREFECT_API_URL=http://127.0.0.1:$PREFECT_PORT/api PREFECT_API_AUTH_STRING=modips:$PREFECT_PASSWORD
PREFECT_HOME=$state/prefect \
  PREFECT_SERVER_DATABASE_CONNECTION_URL=postgresql+asyncpg://prefect:$PREFECT_DB_PASSWORD@$postgres/prefect \
  PREFECT_SERVER_API_AUTH_STRING=$PREFECT_API_AUTH_STRING \
  PREFECT_SERVER_CORS_ALLOWED_ORIGINS=${PREFECT_API_URL%/api} \
  PREFECT_SERVER_UI_STATIC_DIRECTORY=$state/prefect/ui \
  PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
  start prefect prefect server start --host 127.0.0.1 --port "$PREFECT_PORT"

export MLFLOW_TRACKING_URI=http://127.0.0.1:$MLFLOW_PORT
MLFLOW_BACKEND_STORE_URI=postgresql+psycopg://mlflow:$MLFLOW_DB_PASSWORD@$postgres/mlflow \
  MLFLOW_ARTIFACTS_DESTINATION=$state/mlflow MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false \
  start mlflow mlflow server --host 127.0.0.1 --port "$MLFLOW_PORT" --workers 1

if [[ -z ${AWS_ENDPOINT_URL:-} ]]; then
  export AWS_ENDPOINT_URL=http://127.0.0.1:$STORE_PORT
  start store moto_server -H 127.0.0.1 -p "$STORE_PORT"
  await store answers --request PUT "$AWS_ENDPOINT_URL/releases"
fi
await prefect answers "$PREFECT_API_URL/health"
await mlflow answers "$MLFLOW_TRACKING_URI/health"

export MODIPS_HOME=$state/home MODIPS_LEDGER_URL=postgresql://ledger:$LEDGER_DB_PASSWORD@$postgres/ledger
echo "Prefect: ${PREFECT_API_URL%/api}  MLflow: $MLFLOW_TRACKING_URI  Store: $AWS_ENDPOINT_URL" >&2
modips serve "$@" &
started=("$!" "${started[@]}")
wait -n # until any of them ends
