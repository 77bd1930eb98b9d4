cimport cython
from libc.stdint cimport int32_t

from ...engine.topologies._snapshot cimport Snapshot


cdef class Viewer:
    cdef readonly object model
    cdef readonly dict vertex_data
    cdef list species_names
    cdef double farthest_stray

    cpdef Topology view(self, graph)


cdef class Topology:
    cdef Viewer viewer
    cdef Snapshot snapshot
    # For one that `add_topology` returns: what it was given, how it finds its present state, and
    # how it bonds two keys.
    cdef object draft
    cdef public object _follow, _bond
    cdef public bint _is_open
    cdef bint is_fixed, has_new_edges
    # While a reaction function has it: the edges that were added to its graph.
    cdef bint is_reacting
    cdef list added_edges
    cdef object __weakref__
    cdef dict __dict__  # a script may give it attributes of its own

    @cython.final
    cdef inline Snapshot current(self):
        """Arranged. Its edges may lag behind a draft's."""
        if not self.is_fixed:
            self.update()
        return self.snapshot

    cdef int update(self) except -1
    cdef Snapshot with_edges(self)
    cdef int32_t count(self) except -1
    cdef int32_t index_of(self, vertex, str key) except -1
    cdef tuple checked_edge(self, vertex1, vertex2)
