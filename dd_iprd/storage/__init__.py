"""Internal: runs in HDF5. docs/file-format.md describes the layout."""
