"""The one scheduler: it runs jobs on threads, processes or a Dask cluster."""
