"""The work that touches every row, cut into jobs for threads or for a Dask cluster. Nothing here imports Prefect."""
