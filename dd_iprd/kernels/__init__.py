"""Internal: Cython and OpenMP loops over arrays. They know nothing of MPI or the model classes."""
