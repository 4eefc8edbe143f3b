"""Results as netCDF files. docs/files.md describes the format."""
