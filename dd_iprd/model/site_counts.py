"""The columns of the `molecule_counts` observable, named as SpringSaLaD names its own."""

from .molecules import SiteModel

KINDS = ("TOTAL", "FREE", "BOUND")


def bindings_of(sites: SiteModel, molecule: int, site_type: int) -> list[int]:
    """The bindings in which such a site can take part."""
    return [
        index
        for index, binding in enumerate(sites.bindings)
        if any((end.molecule, end.site_type) == (molecule, site_type) for end in binding.ends)
    ]


def count_names(sites: SiteModel) -> dict[str, list[str]]:
    """The names in order, in four groups. A molecule is bound if any of its sites is."""
    states = [
        f"{molecule.name} : {kind.name} : {state}"
        for molecule in sites.molecules
        for kind in molecule.site_types
        for state in kind.states
    ]
    properties = [
        f"{molecule.name} Site {place} : {column}"
        for index, molecule in enumerate(sites.molecules)
        for place, site in enumerate(molecule.sites)
        for column in (
            "FREE",
            "BOUND",
            *(f"STATE {state}" for state in molecule.site_types[site.type].states),
            *(f"BONDS {sites.bindings[k].name}" for k in bindings_of(sites, index, site.type)),
        )
    ]
    return {
        "molecules": [f"{kind} {molecule.name}" for molecule in sites.molecules for kind in KINDS],
        "states": [f"{kind} {state}" for state in states for kind in KINDS],
        "bonds": [f"BONDS {binding.name}" for binding in sites.bindings],
        "sites": properties,
    }
