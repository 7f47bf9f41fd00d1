"""Fields in NetCDF files that follow the CF conventions."""
