"""Private: the input schema, the readers and the HDF5 format."""
