"""The feature of hard spheres."""
