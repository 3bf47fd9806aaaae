# Prefect's logging. Other libraries' records go nowhere, because they can quote a cell.
version: 1
disable_existing_loggers: false
formatters:
  plain:
    format: "%(asctime)s %(levelname)s %(message)s"
handlers:
  console:
    level: CRITICAL  # `modips serve` lowers this; other commands print their own messages
    class: logging.StreamHandler
    formatter: plain
    stream: ext://sys.stderr
  api:
    class: prefect.logging.handlers.APILogHandler
  nowhere:
    class: logging.NullHandler
loggers:
  prefect:
    level: "${PREFECT_LOGGING_LEVEL}"
    handlers: [console]
  prefect.runner:
    level: WARNING
  prefect.flow_runs:
    handlers: [api]
    propagate: false
  prefect.task_runs:
    handlers: [api]
    propagate: false
root:
  level: WARNING
  handlers: [nowhere]
