-- A role and a database for each service, so that Prefect and MLflow cannot read or change the ledger.
\getenv ledger_password LEDGER_DB_PASSWORD
\getenv prefect_password PREFECT_DB_PASSWORD
\getenv mlflow_password MLFLOW_DB_PASSWORD

CREATE ROLE ledger LOGIN PASSWORD :'ledger_password';
CREATE ROLE prefect LOGIN PASSWORD :'prefect_password';
CREATE ROLE mlflow LOGIN PASSWORD :'mlflow_password';

CREATE DATABASE ledger OWNER ledger;
CREATE DATABASE prefect OWNER prefect;
CREATE DATABASE mlflow OWNER mlflow;

REVOKE CONNECT ON DATABASE ledger, prefect, mlflow FROM PUBLIC;
