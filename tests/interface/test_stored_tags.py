"""Stored models name their records by fixed tags, whatever the classes are called."""

import dataclasses
import itertools
import json
import typing

import pytest

from dd_iprd import InputError
from dd_iprd.model.geometry import Box
from dd_iprd.model.potentials import HarmonicRepulsion, LennardJones
from dd_iprd.model.recording import Plan
from dd_iprd.model.system import _RECORDS, Model, Species, as_plain, from_plain, stored_form
from dd_iprd.model.topologies import CosineDihedral, HarmonicAngle, HarmonicBond

IN_STORED_FILES = """
Binding Box Capsule Checkpoints Compartment Confinement CosineDihedral Cuboid Cylinder HalfSpace
HardSphere HarmonicAngle HarmonicBond HarmonicRepulsion HarmonicWell LennardJones Model Molecule
Observable Output Pattern Plan Plane Reaction Restarts ScreenedElectrostatics Shell Site SiteModel
SiteType Species SphericalBarrier Springs TabulatedField TabulatedPair Template TopologyReaction
Transition Turnover VesicleMembrane
"""


def records_within(annotation):
    if dataclasses.is_dataclass(annotation):
        members = typing.get_type_hints(annotation).values()
        return {annotation}.union(*map(records_within, members))
    return set().union(*map(records_within, typing.get_args(annotation)))


def test_no_tag_is_ever_withdrawn():
    assert set(IN_STORED_FILES.split()) <= _RECORDS.keys()


def test_every_record_of_a_model_or_a_plan_has_one_tag():
    assert records_within(Model) | records_within(Plan) <= set(_RECORDS.values())
    assert len(set(_RECORDS.values())) == len(_RECORDS)


@pytest.fixture
def box_renamed():
    Box.__name__ = "Cell"
    yield
    Box.__name__ = "Box"


def test_a_renamed_class_is_stored_as_before(box_renamed):
    box = Box((1.0, 2.0, 3.0), (True, True, False))
    stored = {"class": "Box", "size": [1.0, 2.0, 3.0], "periodic": [True, True, False]}
    assert as_plain(box) == stored
    assert from_plain(stored) == box


def test_a_tag_from_a_later_version_is_named():
    with pytest.raises(InputError, match=r"'Torus'.*upgrade"):
        from_plain({"class": "Torus"})


def test_many_potentials_are_stored_as_a_small_table():
    names = [f"subunit {number}" for number in range(24)]
    terms = [
        *(HarmonicBond(pair, 2.0, 1.0) for pair in itertools.product(names, repeat=2)),
        *(CosineDihedral(four, 1.0, 2, 0.1) for four in itertools.product(names[:8], repeat=4)),
        HarmonicAngle((names[3], names[0], names[7]), 2.0, 1.0),
    ]
    species = tuple(Species(name, 1.0, True) for name in names)
    pairs = [HarmonicRepulsion(pair, 1.0, 2.0) for pair in itertools.combinations(names, 2)]
    pairs += [LennardJones((names[5], names[2]), 1.0, 1.0, 2.5, 12, 6, True)]
    box = Box((9.0,) * 3, (True,) * 3)
    model = Model(box, 1.0, species, tuple(pairs), bonded_potentials=tuple(terms))
    text = json.dumps(stored_form(model))
    assert from_plain(json.loads(text)) == model and len(text) < 2 * len(terms)
    few = dataclasses.replace(model, bonded_potentials=tuple(terms[:9]), pair_potentials=())
    assert stored_form(few) == as_plain(few)
