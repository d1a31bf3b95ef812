"""Private: thin commands over the public Python API."""
