"""A folder for `sys.path`, by which the workers of a script find this package as `readdy`."""
