"""The xarray layer: one module per job, over the numerics in `_core`."""
