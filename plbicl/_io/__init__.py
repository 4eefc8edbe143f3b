"""Files: `read` for users' data, and `netcdf` for saved results and studies."""
