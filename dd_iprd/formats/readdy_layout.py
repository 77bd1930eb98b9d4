"""The layout of ReaDDy's HDF5 files, as both our reader and our writer need it."""

import h5py
import numpy as np

SERIALIZATION_VERSION = 1

_TEXT = h5py.string_dtype()
SPECIES = np.dtype(
    [("name", _TEXT), ("type_id", "u8"), ("diffusion_constant", "f8"), ("flavor", _TEXT)]
)
REACTION = np.dtype(
    [
        ("name", _TEXT),
        *((name, "u8") for name in ("id", "n_educts", "n_products")),
        *((name, "f8") for name in ("rate", "educt_distance", "product_distance")),
        *((name, "u2", 2) for name in ("educt_types", "product_types")),
    ]
)
TOPOLOGY_TYPE = np.dtype([("name", _TEXT), ("type_id", "u8")])
SPATIAL = np.dtype([("descriptor", _TEXT), ("id", "u8")])
STRUCTURAL = np.dtype([("name", _TEXT), ("id", "u8")])
PARTICLE = np.dtype([("typeId", "u2"), ("id", "u8"), ("flavor", "u1"), ("pos", "f8", 3)])
VECTOR = np.dtype([("x", "f8"), ("y", "f8"), ("z", "f8")])
EVENT = np.dtype(
    [
        ("reaction_type", "i4"),
        ("educts", "u8", 2),
        ("products", "u8", 2),
        ("types_from", "u2", 2),
        ("position", "f8", 3),
        ("reaction_id", "u8"),
    ]
)
REACTION_TYPES = ("conversion", "fusion", "fission", "enzymatic", "decay")
COUNT_GROUPS = ("counts", "spatialCounts", "structuralCounts")
