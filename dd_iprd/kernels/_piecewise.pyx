"""Walks on a surface that is pieced together from faces, each of which can be continued."""

from libc.math cimport sqrt

from ._c cimport dot
from ._shapes cimport Shape, Spot
from ._vectors cimport add_multiple, assign, multiply

cdef enum:
    MOST_SLIDES = 10000
    HALVINGS = 32


cdef class Piecewise(Shape):
    cdef bint slide(self, Spot *spot, double *way) noexcept nogil:
        """Follow a geodesic of the spot's face, as if that had no edges. `way` turns with it."""
        add_multiple(spot.x, 1, way)
        return True

    cdef bint is_on_face(self, const Spot *spot) noexcept nogil:
        return True

    cdef bint change_face(self, Spot *spot, const Spot *beyond,
                          const double *heading) noexcept nogil:
        """Move a spot at an edge onto the next face, if there is one. `beyond` overshot the edge."""
        return False

    cdef bint walk(self, Spot *spot, double *way) noexcept nogil:
        cdef Spot here = spot[0], there, beyond, spot_at_edge
        cdef double[3] heading = [way[0], way[1], way[2]], leg, turned
        cdef double share, low, high, rest = 1
        add_multiple(heading, -dot(heading, here.normal), here.normal)
        cdef double length = sqrt(dot(heading, heading))
        for _ in range(MOST_SLIDES):
            if not rest * length > 0:
                spot[0] = here
                assign(way, heading)
                return length == length
            high, there = min(rest, self.longest_slide / length), here
            multiply(leg, high, heading)
            if not self.slide(&there, leg):
                return False
            if self.is_on_face(&there):
                here, rest = there, rest - high
                multiply(heading, 1 / high, leg)
                continue

            low, beyond, spot_at_edge = 0, there, here
            assign(turned, heading)
            for _halving in range(HALVINGS):
                share, there = (low + high) / 2, here
                multiply(leg, share, heading)
                if self.slide(&there, leg) and self.is_on_face(&there):
                    low, spot_at_edge = share, there
                    multiply(turned, 1 / share, leg)
                else:
                    high, beyond = share, there
            here, rest = spot_at_edge, rest - low
            if not self.change_face(&here, &beyond, turned):
                return False
            if not unfold(turned, spot_at_edge.normal, here.normal):
                return False
            assign(heading, turned)
        return False


cdef inline bint unfold(double *way, const double *old, const double *new) noexcept nogil:
    """Turn `way` by the rotation that takes one normal to the other, unless they are opposed."""
    cdef double agreement = 1 + dot(old, new)
    if agreement < 1e-9:
        return False
    cdef double factor = -dot(way, new) / agreement
    add_multiple(way, factor, old)
    add_multiple(way, factor, new)
    return True
