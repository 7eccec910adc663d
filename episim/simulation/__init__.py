"""From a checked `plan`, through one `live` run, to `workers` on threads or Dask."""
