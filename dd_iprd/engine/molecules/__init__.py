"""The feature of molecules made of sites."""
