# cython: embedsignature=True, embedsignature.format=clinic
"""Recipes, and the calls of the user's topology functions.

Usual values take a short way. Any other goes through the common checks, which word the errors.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ...engine.topologies._revision cimport Revision, new_revision
from ...engine.topologies._snapshot cimport Snapshot, Structure
from ...kernels._c cimport Site
from ._topology cimport Topology, Viewer

from ...model import checks
from ...model.errors import InputError
from ...model.graphs import TOO_MANY_BONDS, bond_problem
from ...model.topologies import MOST_BONDS
from .._particle import Particle
from ..arguments import check_not_site, checked_topology_type
from ..peers.vec import Vec
from ..unit_system import RATE
from ..warning import warn

cdef double LARGEST = checks.LARGEST
cdef object ndarray = np.ndarray


class BrokenTopologyError(InputError, RuntimeError):
    """ReaDDy scripts expect a RuntimeError here."""


cdef class StructuralReactionRecipe:
    """StructuralReactionRecipe(topology)
--

    The changes that a reaction function wants. They take place together, or not at all.

    A vertex is a `Vertex` or its place in `graph.vertices`. Each method returns the recipe.
    """

    cdef Topology topology
    cdef Revision revision
    cdef dict __dict__

    def __init__(self, topology):
        if not isinstance(topology, Topology):
            raise checks.refuse("topology", topology, "give the reaction function's argument")
        self.topology, self.revision = <Topology>topology, None

    cdef Topology target(self):
        if self.topology is None:
            raise TypeError("a subclass of StructuralReactionRecipe must call its __init__")
        return self.topology

    cdef Revision revised(self):
        """Of the topology as it is now, which for the one from `add_topology` may change."""
        cdef Snapshot snapshot = self.topology.with_edges()
        if self.revision is None or self.revision.base is not snapshot:
            self.revision = new_revision(snapshot)
        return self.revision

    def _get(self):
        """In ReaDDy, the object behind the wrapper."""
        return self

    def change_particle_type(self, vertex, type_to):
        """Gives a vertex another species. It keeps its id and its edges."""
        cdef int32_t index = self.target().index_of(vertex, "vertex")
        cdef int32_t species = self.species("type_to", type_to)
        self.revised().changed(index).species = species
        return self

    def change_particle_position(self, vertex, new_position):
        """Moves a vertex to a position (3,), in bare lengths."""
        cdef int32_t index = self.target().index_of(vertex, "vertex")
        cdef double[3] x
        self.read_position("new_position", new_position, x)
        memcpy(self.revised().changed(index).x, x, sizeof(x))
        return self

    def add_edge(self, vertex1, vertex2):
        """Bonds two vertices, whose species need a bond potential."""
        cdef tuple edge = self.target().checked_edge(vertex1, vertex2)
        cdef Revision revision = self.revised()
        if edge is not None:
            revision.set_edge(edge[0], edge[1], True)
        return self

    def remove_edge(self, vertex1, vertex2=None):
        """Removes a bond. It takes two vertices, or one of `graph.edges`."""
        if vertex2 is None and isinstance(vertex1, (tuple, list)) and len(vertex1) == 2:
            vertex1, vertex2 = vertex1
        cdef tuple edge = self.target().checked_edge(vertex1, vertex2)
        cdef Revision revision = self.revised()
        if edge is None:
            return self
        if not (revision.was_edge(edge[0], edge[1]) or edge in (self.topology.added_edges or ())):
            warn("a recipe removes an edge that is not there, which does nothing; check its vertices.")
        revision.set_edge(edge[0], edge[1], False)
        return self

    def separate_vertex(self, vertex):
        """Removes the edges that a vertex had before the recipe."""
        cdef int32_t k, index = self.target().index_of(vertex, "vertex")
        cdef Revision revision = self.revised()
        cdef Structure before = revision.base.structure
        for k in range(before.degree(index)):
            revision.set_edge(index, before.neighbours_of(index)[k], False)
        return self

    def change_topology_type(self, new_type):
        """Gives the topology, and all pieces that it falls into, another type."""
        model = self.target().viewer.model
        kind = model.topology_type_ids.get(new_type) if type(new_type) is str else None
        if kind is None or model.sites:
            name = checked_topology_type("new_type", new_type, model.plain_topology_types, model.sites)
            kind = model.topology_type_ids[name]
        self.revised().kind = kind
        return self

    def append_particle(self, neighbor_vertices, particle_type, position):
        """Makes a particle, as the last vertex, with an edge to each of the neighbours.

        `position` is (3,), in bare lengths.
        """
        cdef Site site
        if not isinstance(neighbor_vertices, (list, tuple, ndarray)) or not len(neighbor_vertices):
            raise checks.refuse("neighbor_vertices", neighbor_vertices, "give a list of vertices")
        neighbours = [self.target().index_of(vertex, "vertex") for vertex in neighbor_vertices]
        site.species, site.owner = self.species("particle_type", particle_type), 0
        self.read_position("position", position, site.x)
        cdef Revision revision = self.revised()
        cdef int32_t index, new = revision.append(&site)
        for index in neighbours:
            revision.set_edge(index, new, True)
        return self

    cdef int32_t species(self, str key, name) except -1:
        model = self.topology.viewer.model
        index = model.species_ids.get(name) if type(name) is str else None
        if index is None or model.sites:
            index = model.species_ids[checks.one_of(key, name, model.species_ids, "species")]
            check_not_site(key, model.species[index])
        return index

    cdef int read_position(self, str key, value, double *x) except -1:
        cdef double limit = self.topology.viewer.farthest_stray
        cdef int axis
        numbers = value.tolist() if type(value) is ndarray else value
        numbers = value.toarray() if type(value) is Vec else numbers
        if not (type(numbers) in (list, tuple) and len(numbers) == 3 and all(
            [isinstance(number, float) and fabs(number) < limit for number in numbers]
        )):
            numbers = checks.vector(key, value)
        for axis in range(3):
            x[axis] = numbers[axis]
            if fabs(x[axis]) >= limit:
                raise checks.refuse(key, numbers, "it is far outside the box, so check its unit")
        return 0


@cython.final
cdef class TopologyFunctions(Viewer):
    """What the engine calls on rank 0."""

    cdef object units
    cdef list functions, recipes_by_type
    cdef set good_bonds

    def __init__(self, model, units, functions):
        super().__init__(model, {})
        self.units, self.recipes_by_type, self.good_bonds = units, model.recipes_by_type, set()
        self.functions = [functions.get((r.is_spatial, r.name)) for r in model.topology_reactions]

    def structural_rates(self, Snapshot snapshot):
        cdef tuple arguments = (self.view(snapshot),)
        return [self.rate(number, arguments) for number in <list>self.recipes_by_type[snapshot.kind]]

    def spatial_rate(self, int32_t reaction, Snapshot first, Snapshot second):
        return self.rate(reaction, (self.view(first), self.view(second)))

    def rate_with_particle(self, int32_t reaction, Snapshot topology, position, species, id):
        particle = Particle(np.array(position), self.model.species_names[species], id)
        return self.rate(reaction, (self.view(topology), particle))

    def react(self, int32_t reaction, Snapshot snapshot):
        cdef Topology topology = self.view(snapshot)
        cdef Revision revision
        topology.is_reacting = True
        try:
            recipe = (<tuple>self.functions[reaction])[1](topology)
            if not (isinstance(recipe, StructuralReactionRecipe)
                    and (<StructuralReactionRecipe>recipe).topology is topology):
                remedy = "return a StructuralReactionRecipe for the topology that it is given"
                raise checks.refuse("the reaction function's result", recipe, remedy)
            # From now on it is the engine's, whatever the script does with the recipe.
            revision = (<StructuralReactionRecipe>recipe).revision
            (<StructuralReactionRecipe>recipe).revision = None
            for first, second in topology.added_edges or ():
                revision = revision or new_revision(snapshot)
                if not revision.names_edge(first, second):
                    revision.set_edge(first, second, True)
            if revision is not None:
                revision.connect()
                if self.model.topology_reactions[reaction].expect_connected:
                    self.check_connected(revision)
                self.check_bonds(revision)
            return revision
        except InputError as error:
            self.blame(error, reaction, topology)
            raise
        finally:
            topology.is_reacting = False

    cdef int check_connected(self, Revision revision) except -1:
        cdef int64_t k
        cdef bint has_free = False
        for k in range(revision.changes.rows.count):
            has_free |= not self.model.species[revision.changes.at(k).site.species].in_topologies
        if has_free or revision.n_pieces > 1:
            raise BrokenTopologyError(
                f"the recipe {'leaves a free species in' if has_free else 'splits'} it, although "
                "expect_connected is set; correct the recipe, or leave that option out."
            )
        return 0

    cdef int check_bonds(self, Revision revision) except -1:
        """Those of the changed vertices."""
        cdef Structure structure = revision.structure
        cdef int32_t row, k, vertex, other, most_bonds = 0
        cdef int64_t first, second
        for row in range(revision.changes.rows.count):
            vertex = revision.changes.at(row).vertex
            most_bonds = max(most_bonds, structure.degree(vertex))
            for k in range(structure.degree(vertex)):
                other = structure.neighbours_of(vertex)[k]
                first = revision.site(min(vertex, other)).species
                second = revision.site(max(vertex, other)).species
                if first << 32 | second not in self.good_bonds:
                    if problem := bond_problem(self.model, first, second):
                        raise InputError(problem, "edges")
                    self.good_bonds.add(first << 32 | second)
        if most_bonds > MOST_BONDS:
            raise InputError(TOO_MANY_BONDS, "edges")
        return 0

    cdef double rate(self, int32_t reaction, tuple topologies) except -1:
        try:
            rate = (<tuple>self.functions[reaction])[0](*topologies)
            if (isinstance(rate, float) or type(rate) is int) and rate >= 0:
                return LARGEST if rate > LARGEST else rate
            rate = self.units.strip(key="the rate", given=rate, dimension=RATE)
            if isinstance(rate, (float, np.floating)) and rate != rate:
                name = self.model.topology_reactions[reaction].name
                warn(f"the rate function of reaction {name!r} returns NaN, which counts as 0.")
                return 0
            if isinstance(rate, (bool, np.bool_, float, np.floating)):  # tests, or infinity
                rate = min(float(rate), checks.LARGEST)
            return checks.non_negative("the rate function's result", rate)
        except InputError as error:
            self.blame(error, reaction, topologies[0])
            raise

    cdef int blame(self, error, int32_t reaction, topology) except -1:
        name = self.model.topology_reactions[reaction].name
        error.args = (f"reaction {name!r} on {topology}: {error}",)
        return 0
