"""Internal home of the Python interface; import its classes from `dd_iprd`."""
