"""The processes that run inputs, spans and trials: of this machine, or of a Dask cluster."""
