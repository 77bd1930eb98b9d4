"""Turns the atoms of a PDB or mmCIF file into a few linked spheres. Lengths here are in nm."""

import re
import unicodedata
from pathlib import Path

import gemmi
import numpy as np

from ...api.types import Floats, Integers
from ...formats.text import LARGEST_FILE, read_text
from ...model import checks
from ...model.errors import InputError
from .molecule import EditedMolecule, rounded
from .new_entries import new_site_type, with_unit

MOST_BEADS = 200
_ATOM_RADIUS, _ROUNDS = 0.17, 100
_CLEARANCE = 0.98  # so that rounding leaves no overlap


def read_atoms(path: Path) -> tuple[Floats, list[str]]:
    """(n, 3) heavy atoms of the first model, without water, and each one's "chain:residue"."""
    if path.is_file() and path.stat().st_size > LARGEST_FILE:
        raise InputError(
            f"{path.name!r} is larger than {LARGEST_FILE >> 20} MiB, the limit for a structure; "
            "keep only the chains that you need."
        )
    text = unicodedata.normalize("NFKC", read_text(str(path))).encode("ascii", "replace").decode()
    if odd := re.search(r"[\0-\x08\x0e-\x1f]", text):  # it would shift the columns
        line = text.count("\n", 0, odd.start()) + 1
        raise InputError(f"{path.name}, line {line} has a control character; remove it.")
    try:
        if re.search(r"^\s*_atom_site\.", text, re.MULTILINE):
            structure = gemmi.make_structure_from_block(gemmi.cif.read_string(text)[0])
        else:
            structure = gemmi.read_pdb_string(text)
    except (ValueError, RuntimeError, IndexError) as error:
        raise InputError(
            f"{path.name!r} cannot be read ({str(error)[:200]}); give a PDB or mmCIF file."
        ) from None
    structure.remove_alternative_conformations()
    structure.remove_hydrogens()
    structure.remove_waters()
    atoms = [
        (atom.pos.tolist(), f"{chain.name}:{residue.seqid.num}")
        for chain in (structure[0] if len(structure) else ())
        for residue in chain
        for atom in residue
    ]
    positions = np.array([position for position, _ in atoms]).reshape(-1, 3) / 10
    if not atoms or not np.isfinite(positions).all() or (len(atoms) > 1 and not np.ptp(positions)):
        raise InputError(f"{path.name!r} has no atoms with coordinates; give a PDB or mmCIF file.")
    return positions, [residue for _, residue in atoms]


def make_beads(molecule: EditedMolecule, path: Path, count: object, pinned: str = "") -> None:
    """Replaces the sites. `pinned` names residues, as in "A:45 B:7", that each get a bead."""
    atoms, residues = read_atoms(path)
    most = min(MOST_BEADS, len(np.unique(atoms, axis=0)))
    names = list(dict.fromkeys(pinned.replace(",", " ").split()))
    count = checks.whole("the number of beads", count, max(len(names), 1), most)
    labels = np.array(residues)
    fixed = [
        atoms[labels == checks.one_of("residue", name, dict.fromkeys(residues), "residue")].mean(0)
        for name in names
    ]
    centres, groups = _k_means(atoms, count, fixed)
    distances = np.linalg.norm(centres[:, np.newaxis] - centres, axis=2)
    np.fill_diagonal(distances, np.inf)
    radii = np.full(count, _ATOM_RADIUS)
    np.maximum.at(radii, groups, np.linalg.norm(atoms - centres[groups], axis=1) + _ATOM_RADIUS)
    radii *= np.minimum(1, _CLEARANCE * (distances / np.add.outer(radii, radii)).min(axis=1))

    like = {k: v for k, v in next(iter(molecule.types), {}).items() if k == "diffusion_constant"}
    kinds = [name.replace(":", "") for name in names] + [f"B{k}" for k in range(len(names), count)]
    molecule.entry["site_types"] = [
        new_site_type(molecule.values, kind)
        | like
        | {"radius": with_unit(molecule.values, float(f"{radius:.3g}"), "nm")}
        for kind, radius in zip(kinds, radii, strict=True)
    ]
    positions = (centres - centres.mean(axis=0)).round(4) * molecule.nanometre
    sites = [{"type": k, "position": rounded(p)} for k, p in zip(kinds, positions, strict=True)]
    molecule.replace_sites(sites, _links(distances))


def _k_means(atoms: Floats, count: int, fixed: list[Floats]) -> tuple[Floats, Integers]:
    """The centres, and each atom's. It starts from far-apart atoms, so nothing is random."""
    chosen = list(fixed) or [atoms[np.linalg.norm(atoms - atoms.mean(axis=0), axis=1).argmax()]]
    nearest = np.min([np.linalg.norm(atoms - centre, axis=1) for centre in chosen], axis=0)
    while len(chosen) < count:
        chosen.append(atoms[nearest.argmax()])
        nearest = np.minimum(nearest, np.linalg.norm(atoms - chosen[-1], axis=1))
    centres, groups = np.array(chosen), np.full(len(atoms), -1)
    for _ in range(_ROUNDS):
        former, groups = groups, ((centres**2).sum(axis=1) - 2 * atoms @ centres.T).argmin(axis=1)
        if (former == groups).all():
            break
        for index in np.unique(groups[groups >= len(fixed)]):
            centres[index] = atoms[groups == index].mean(axis=0)
    return centres, groups


def _links(distances: Floats) -> list[list[int]]:
    """Each bead joins its three nearest among those before it, which keeps the shape."""
    joined, waiting, links = [0], list(range(1, len(distances))), []
    while waiting:
        bead = waiting.pop(int(distances[np.ix_(waiting, joined)].min(axis=1).argmin()))
        partners = sorted(joined, key=lambda other: distances[bead, other])[:3]
        links += [sorted((bead, partner)) for partner in partners]
        joined.append(bead)
    return sorted(links)
