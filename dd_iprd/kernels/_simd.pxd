from ._c cimport Loops


cdef const Loops *active_loops() except NULL
