"""Running jobs on threads, processes or a Dask cluster."""
