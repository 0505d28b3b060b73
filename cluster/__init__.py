"""Where a graph runs: local threads or a Dask cluster. Internal."""
