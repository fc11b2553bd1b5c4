"""Many inputs: the ledger, local workers and Dask."""
