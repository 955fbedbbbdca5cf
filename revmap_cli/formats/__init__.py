"""HDF5, CSV, survey and catalogue readers."""
