"""Work on a Dask cluster. Dask itself is imported only once the user has asked for it."""
