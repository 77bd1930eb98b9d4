from ._c cimport Coding, PairConsumer
from ._cells cimport Cells
from ._workspace cimport Part


cdef int encode(Cells cells, const Coding *coding) except -1
cdef void search(Cells cells, Part *part, PairConsumer consume, bint keeps_order) noexcept nogil
cdef void sweep(Cells cells, Part *part, PairConsumer consume) noexcept nogil


cdef inline int encode_for_search(Cells cells) except -1:
    """Before a search that keeps no list."""
    return encode(cells, &cells.by_species if cells.n_levels == 1 else NULL)


cdef inline int encode_for_list(Cells cells) except -1:
    """Right after a sort, for a search that keeps one."""
    cells.lists_by_species = cells.n_levels == 1 and not cells.has_growth
    return encode(cells, &cells.by_species_with_skin if cells.lists_by_species else NULL)
