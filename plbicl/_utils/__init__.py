"""What all layers share: validation, warnings, progress, compilation and Dask."""
