"""Writes ReaDDy 1 models of our own."""

from pathlib import Path

KT = 0.0083144621 * 300


def radii(tag, default, **others):
    entries = "".join(
        f"<{tag}><partnerType>{name}</partnerType><radius>{radius}</radius></{tag}>"
        for name, radius in {"default": default, **others}.items()
    )
    return f"<{tag}Map>{entries}</{tag}Map>"


def particle(name, diffusion=1e6, radius=1.0, reach=None, **towards):
    return (
        f"<particle><type>{name}</type><diffusionConstant>{diffusion}</diffusionConstant>\n"
        f"{radii('collisionRadius', radius, **towards)}\n"
        f"{radii('reactionRadius', radius if reach is None else reach)}</particle>"
    )


def reaction(name, kind, educts, products, forth, back=0):
    """Both sides are names with blanks between. One in lower case is a group's."""
    sides = "".join(
        f"<{tag}s>"
        + "".join(
            f'<{tag} type="{"group" if name.islower() else "particle"}">{name}</{tag}>'
            for name in names.split()
        )
        + f"</{tag}s>"
        for tag, names in (("educt", educts), ("product", products))
    )
    rates = f"<k_forward>{forth}</k_forward><k_backward>{back}</k_backward>"
    return f"<reaction><name>{name}</name><type>{kind}</type>{sides}{rates}</reaction>"


def pot(kind, **attributes):
    text = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return f'<pot name="{kind.lower()}" type="{kind}" {text}/>'


def group_type(name, types, *pots):
    blocks = "".join(f'<particle internalId="{k}" type="{t}"/>' for k, t in enumerate(types))
    return (
        f"<particleGroup><type>{name}</type><buildingBlocks>{blocks}</buildingBlocks>"
        f"<potentials>{''.join(pots)}</potentials></particleGroup>"
    )


def analyser(method, stride):
    return f"<analyser><method>{method}</method><everyXStep>{stride}</everyXStep></analyser>"


def write_model(
    particles, places, *, steps=1, dt=1e-9, version="1.1", folder="model", analysers=(), **lists
):
    """`places` are (type's id, position). `lists` are reactions, pots, group_types and groups."""
    settings = (
        f"<nSimulationSteps>{steps}</nSimulationSteps><dt>{dt}</dt><T>300</T>"
        "<latticeBounds>[[-50,150];[-100,100];[-100,100]]</latticeBounds>"
        f"<analysis>{''.join(analysers)}</analysis>"
    )
    points = [
        f'<p id="{id}" type="{kind}" c="{x},{y},{z}"/>'
        for id, (kind, (x, y, z)) in enumerate(places)
    ]
    groups = [
        f'<g id="{id}" type="{kind}" internalAndParticleId="[{pairs}]"/>'
        for id, (kind, ids) in enumerate(lists.get("groups", ()))
        for pairs in [";".join(f"[{inner},{own}]" for inner, own in enumerate(ids))]
    ]
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, lines in {
        "param_global": [settings],
        "param_particles": particles,
        "param_reactions": lists.get("reactions", ()),
        "param_groups": lists.get("group_types", ()),
        "tplgy_potentials": lists.get("pots", ()),
        "tplgy_coordinates": points,
        "tplgy_groups": groups,
    }.items():
        tag = name.replace("coordinates", "coords")
        text = "\n".join([f'<{tag} version="{version}">', *lines, f"</{tag}>"])
        Path(folder, f"{name}.xml").write_text(text)
    return folder


def write_everything(folder="model", **options):
    """A small model with most of what the format has."""
    spring = pot("HARMONIC", subtype="spring", forceConst=20, affectedInternalIdPairs="[[0,1]]")
    places = [(k % 4, (3.1 * (k % 5), 3.3 * (k // 5 % 5), 2.9 * (k // 25))) for k in range(100)]
    return write_model(
        [
            particle("A", reach=2),
            particle("B", 2e6, 1.5, A=0.5),
            particle("C"),
            particle("M", reach=2),
        ],
        places,
        steps=60,
        folder=folder,
        reactions=[
            reaction("bind", "fusion", "A B", "C", 1e8, 1e7),
            reaction("make", "doubleCreation", "", "A B", 1e8, 1e6),
            reaction("pair", "group", "M M", "dimer", 1e7, 1e7),
        ],
        pots=[
            pot(
                "CUBE",
                subtype="attractive",
                origin="[-2,-2,-2]",
                extension="[18,18,14]",
                affectedParticleTypeIds="all",
            ),
            pot("HARMONIC", subtype="repulsive", affectedParticleTypeIdPairs="all"),
            pot("WEAK_INTERACTION", interactionradius=4, affectedParticleTypeIdPairs="[[0,2]]"),
        ],
        group_types=[group_type("dimer", "MM", spring)],
        groups=[(0, (3, 7))],
        analysers=[analyser("standard_traj", 30), analyser("particleNumbers", 10)],
        **options,
    )
