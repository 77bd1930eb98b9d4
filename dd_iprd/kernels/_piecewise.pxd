from ._shapes cimport Shape, Spot


cdef class Piecewise(Shape):
    # A slide of this length cannot leave its face and come back to it unnoticed.
    cdef double longest_slide

    cdef bint slide(self, Spot *spot, double *way) noexcept nogil
    cdef bint is_on_face(self, const Spot *spot) noexcept nogil
    cdef bint change_face(self, Spot *spot, const Spot *beyond,
                          const double *heading) noexcept nogil
