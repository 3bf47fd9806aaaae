"""One thin Prefect task for each stage of a release."""
