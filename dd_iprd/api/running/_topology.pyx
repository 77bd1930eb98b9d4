# cython: embedsignature=True, embedsignature.format=clinic
"""Topologies, graphs and vertices, as scripts and callbacks see them: views of a snapshot."""

from operator import attrgetter

cimport cython
from cpython.list cimport PyList_New, PyList_SET_ITEM
from cpython.object cimport Py_EQ, Py_GE, Py_GT, Py_LT, Py_NE
from cpython.ref cimport Py_INCREF
from libc.stdint cimport int32_t, int64_t

from ...engine.topologies._snapshot cimport Snapshot, Structure
from ...kernels._c cimport Site
from .._particle cimport new_particle

from ...engine.topologies._snapshot import snapshot_of
from ...model import checks
from ...model.errors import InputError
from ...model.graphs import TOO_MANY_BONDS, bond_problem, check_whole, describe_topology
from ...model.topologies import MOST_BONDS
from ..peers.vec import Vec
from ..warning import warn


cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void *)


cdef object new_object = object.__new__


cdef class Viewer:
    """Makes the topologies of one simulation."""

    def __init__(self, model, dict vertex_data):
        self.model, self.species_names, self.vertex_data = model, model.species_names, vertex_data
        self.farthest_stray = model.box.farthest_stray

    cpdef Topology view(self, graph):
        """Of a snapshot, or of a plain graph that is not in the engine yet."""
        cdef Topology topology = Topology.__new__(Topology)
        if isinstance(graph, Snapshot):
            topology.snapshot = <Snapshot>graph
        else:
            topology.draft = graph
        topology.viewer = self
        return topology

    def views(self, list snapshots):
        """In the order of their lowest ids."""
        cdef Py_ssize_t k
        for k in range(1, len(snapshots)):
            if (<Snapshot?>snapshots[k]).lowest_id < (<Snapshot?>snapshots[k - 1]).lowest_id:
                snapshots = sorted(snapshots, key=attrgetter("lowest_id"))
                break
        return [self.view(snapshot) for snapshot in snapshots]


def restored_topology(model, graph, vertex_data):
    return Viewer(model, vertex_data).view(graph)


@cython.freelist(256)
cdef class Topology:
    """A typed, connected graph of particles.

    One that `add_topology` returns shows whichever topology holds its first particle, and takes
    edges between runs. Any other is a snapshot, and only a recipe changes it.
    """

    def __init__(self):
        raise TypeError("topologies are made by simulation.add_topology")

    cdef int update(self) except -1:
        found = None if self._is_open or self._follow is None else self._follow()
        if found is not None:
            self.snapshot = found
            self.draft, self.has_new_edges = None, False
        elif self.snapshot is None:
            self.snapshot, self.has_new_edges = snapshot_of(self.draft), False
        self.snapshot.arranged()
        self.is_fixed = self.draft is None and self._follow is None
        return 0

    cdef Snapshot with_edges(self):
        if self.has_new_edges:
            self.snapshot = None
        return self.current()

    cdef int32_t count(self) except -1:
        if self._is_open:
            return len(self.draft.species)
        return self.snapshot.n if self.draft is None and self._follow is None else self.current().n

    @property
    def _plain(self):
        """What `add_topology` was given, which the caller may change; or else a copy."""
        if self.draft is None:
            return self.current().as_plain_graph()
        self.snapshot = None
        return self.draft

    @property
    def _lowest_id(self):
        if self.draft is None and self._follow is None:
            return self.snapshot.lowest_id
        return self.current().lowest_id

    @property
    def graph(self):
        """Its vertices and edges."""
        return new_graph(self)

    def get_graph(self):
        """The same as `graph`."""
        return new_graph(self)

    @property
    def n_particles(self):
        """The number of its vertices."""
        return self.count()

    def get_n_particles(self):
        """The same as `n_particles`."""
        return self.count()

    @property
    def type(self):
        """The name of its topology type."""
        is_known = self.draft is None and self._follow is None
        return self.viewer.model.topology_types[(self.snapshot if is_known else self.current()).kind]

    @property
    def particles(self):
        """Copies of its particles, in vertex order."""
        cdef Snapshot snapshot = self.current()
        cdef list particles = PyList_New(snapshot.n), names = self.viewer.species_names
        cdef const Site *site
        cdef int32_t k
        for k in range(snapshot.n):
            site = snapshot.site(k)
            put(particles, k, new_particle(site.x, names[site.species], snapshot.structure.nodes[k].id))
        return particles

    def particle_type_of_vertex(self, vertex):
        """The name of the species at a vertex, or at a place in `graph.vertices`."""
        cdef int32_t index = self.index_of(vertex, "vertex")
        return self.viewer.species_names[self.current().site(index).species]

    def position_of_vertex(self, vertex):
        """(3,) in bare lengths, within the box on periodic axes."""
        cdef int32_t index = self.index_of(vertex, "vertex")
        cdef Site site = self.current().site(index)[0]
        vec = new_object(Vec)  # which spares the conversions in its __init__
        vec.x, vec.y, vec.z = site.x[0], site.x[1], site.x[2]
        return vec

    def particle_id_of_vertex(self, vertex):
        """The id of the particle at a vertex, which it keeps for as long as it lives."""
        cdef int32_t index = self.index_of(vertex, "vertex")
        return self.current().structure.nodes[index].id

    def validate(self):
        """Raises unless the graph is connected and every edge has a bond potential."""
        graph = self.draft if self._is_open else self.with_edges().as_plain_graph()
        try:
            check_whole(self.viewer.model, graph)
        except InputError as error:
            raise InputError(f"{self}: {error}", error.key) from None

    def configure(self):
        """The bonded terms follow the graph by themselves, so this only validates."""
        self.validate()

    cdef int32_t index_of(self, vertex, str key) except -1:
        cdef int32_t count = self.snapshot.n if self.is_fixed else self.count()
        cdef Topology owner
        if isinstance(vertex, Vertex):
            owner = (<Vertex>vertex).topology
            if owner is not self and owner.current() is not self.current():
                raise InputError(f"{key} belongs to another topology; take it from this one's graph.")
            if (<Vertex>vertex).place >= count:
                raise IndexError(f"{self} no longer has a vertex {(<Vertex>vertex).place}")
            return (<Vertex>vertex).place
        if type(vertex) is int and 0 <= vertex < count:
            return vertex
        return checks.whole(key, vertex, 0, count - 1)

    cdef tuple checked_edge(self, vertex1, vertex2):
        """The lower vertex first. None for a loop, which has no force in ReaDDy."""
        cdef int32_t first = self.index_of(vertex1, "vertex1")
        cdef int32_t second = self.index_of(vertex2, "vertex2")
        if first == second:
            warn("an edge from a vertex to itself is left out; join two vertices.")
            return None
        return min(first, second), max(first, second)

    def __reduce__(self):
        return restored_topology, (self.viewer.model, self.with_edges(), self.viewer.vertex_data)

    def __str__(self):
        return describe_topology(self.viewer.model, self.current().kind, self.current().lowest_id)

    def __repr__(self):
        return f"<Topology {self.type!r} of {self.n_particles} particles>"


cdef inline void put(list items, Py_ssize_t index, item) noexcept:
    """Into a list from PyList_New."""
    Py_INCREF(item)
    PyList_SET_ITEM(items, index, item)


@cython.final
@cython.freelist(4)
cdef class Graph:
    """The vertices of a topology, which are its particles, and the edges that bond them."""

    cdef Topology topology
    cdef dict __dict__  # a script may give it attributes of its own

    def __init__(self, Topology topology not None):
        self.topology = topology

    @property
    def vertices(self):
        """(n,) in the order of the topology's `particles`."""
        return vertices_of(self.topology)

    def get_vertices(self):
        """The same as `vertices`."""
        return vertices_of(self.topology)

    @property
    def edges(self):
        """(m, 2) each bond once, with the lower vertex first."""
        return edges_of(self.topology)

    def get_edges(self):
        """The same as `edges`."""
        return edges_of(self.topology)

    def add_edge(self, vertex1, vertex2):
        """Bonds two vertices of what `add_topology` returned. Adding an edge again does nothing.

        It is collective once the topology has been run. Within a reaction function, the edge comes
        with the recipe that it returns.
        """
        cdef Topology topology = self.topology
        if not (topology._is_open or topology.is_reacting or topology._bond and topology._follow()):
            raise InputError(
                f"this is only a snapshot of {topology}; change that with a StructuralReactionRecipe, "
                "or through what add_topology returned."
            )
        if (edge := topology.checked_edge(vertex1, vertex2)) is None:
            return
        if topology.is_reacting:
            topology.added_edges = topology.added_edges or []
            topology.added_edges.append(edge)
        elif topology._is_open:
            topology.draft.edges[edge], topology.has_new_edges = None, True
        else:
            bond_in_engine(topology, edge[0], edge[1])

    def has_edge(self, vertex1, vertex2):
        """Whether two vertices are bonded, in either order."""
        cdef Topology topology = self.topology
        cdef int32_t first = topology.index_of(vertex1, "vertex")
        cdef int32_t second = topology.index_of(vertex2, "vertex")
        if topology._is_open:
            return (min(first, second), max(first, second)) in topology.draft.edges
        return topology.with_edges().structure.has_edge(first, second)

    def __reduce__(self):
        return Graph, (self.topology,)


cdef int bond_in_engine(Topology topology, int32_t first, int32_t second) except -1:
    cdef Snapshot snapshot = topology.current()
    cdef Structure structure = snapshot.structure
    if structure.has_edge(first, second):
        return 0
    problem = bond_problem(topology.viewer.model, snapshot.site(first).species,
                           snapshot.site(second).species)
    if problem or max(structure.degree(first), structure.degree(second)) >= MOST_BONDS:
        raise InputError(f"{topology}: {problem or TOO_MANY_BONDS}", "edges")
    topology._bond(structure.nodes[first].key, structure.nodes[second].key)
    return 0


cdef inline Graph new_graph(Topology topology):
    cdef Graph graph = Graph.__new__(Graph)
    graph.topology = topology
    return graph


cdef list vertices_of(Topology topology):
    cdef int32_t index, count = topology.count()
    cdef list vertices = PyList_New(count)
    for index in range(count):
        put(vertices, index, new_vertex(topology, index))
    return vertices


cdef list edges_of(Topology topology):
    cdef list vertices = vertices_of(topology)
    if topology._is_open:
        return [(vertices[first], vertices[second]) for first, second in topology.draft.edges]
    cdef Structure structure = topology.with_edges().structure
    cdef int32_t index, k
    return [
        (vertices[index], vertices[structure.neighbours_of(index)[k]])
        for index in range(structure.n) for k in range(structure.degree(index))
        if structure.neighbours_of(index)[k] > index
    ]


@cython.final
@cython.freelist(1024)
cdef class Vertex:
    """One particle of a topology. Iterating gives its neighbours, and `len` their number."""

    cdef Topology topology
    cdef int32_t place

    def __init__(self, Topology topology not None, index):
        self.topology, self.place = topology, topology.index_of(index, "index")

    @property
    def particle_index(self):
        """Its place in `graph.vertices`."""
        return self.place

    @particle_index.setter
    def particle_index(self, index):
        self.place = self.topology.index_of(index, "particle_index")

    cdef inline int32_t index(self) except -1:
        return self.place if self.topology.is_fixed else self.topology.index_of(self, "vertex")

    cdef inline int64_t id(self) except? -1:
        cdef int32_t index = self.index()
        return self.topology.current().structure.nodes[index].id

    def particle_type(self):
        """The name of its species."""
        cdef int32_t index = self.index()
        return self.topology.viewer.species_names[self.topology.current().site(index).species]

    cpdef list neighbors(self):
        """The vertices that it is bonded to."""
        cdef int32_t k, index = self.index()
        cdef Structure structure = self.topology.with_edges().structure
        cdef list neighbours = PyList_New(structure.degree(index))
        for k in range(structure.degree(index)):
            put(neighbours, k, new_vertex(self.topology, structure.neighbours_of(index)[k]))
        return neighbours

    def get(self):
        """The vertex itself. In ReaDDy, a neighbour is a reference that this resolves."""
        return self

    @property
    def data(self):
        """Any text. It stays with the particle, on rank 0, and is not stored."""
        return self.topology.viewer.vertex_data.get(self.id(), "")

    @data.setter
    def data(self, text):
        self.topology.viewer.vertex_data[self.id()] = text

    def __iter__(self):
        return iter(self.neighbors())

    def __len__(self):
        cdef int32_t index = self.index()
        return self.topology.with_edges().structure.degree(index)

    def __bool__(self):
        return True

    def __richcmp__(self, other, int comparison):
        """Equal if they are one particle, and otherwise in the order of their places."""
        if not isinstance(other, Vertex):
            return NotImplemented
        cdef bint is_same = self.id() == (<Vertex>other).id()
        cdef bint is_before = self.place < (<Vertex>other).place
        if comparison in (Py_EQ, Py_NE):
            return is_same == (comparison == Py_EQ)
        if comparison in (Py_LT, Py_GE):
            return is_before == (comparison == Py_LT)
        return (is_before or is_same) == (comparison != Py_GT)

    def __hash__(self):
        return hash(self.id())

    def __reduce__(self):
        return Vertex, (self.topology, self.place)

    def __repr__(self):
        return f"<Vertex {self.place}: {self.particle_type()!r}>"


cdef inline Vertex new_vertex(Topology topology, int32_t index):
    cdef Vertex vertex = Vertex.__new__(Vertex)
    vertex.topology, vertex.place = topology, index
    if topology._follow is None:  # it leads to no simulation, so the collector need not visit it
        PyObject_GC_UnTrack(<void *>vertex)
    return vertex
