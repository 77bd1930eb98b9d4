"""A SpringSaLaD model of our own with every kind of rule."""


def _molecule(name, location, count, sites):
    types = {
        kind: f'TYPE: Name "{kind}" Radius 1.00000 D 1.500 Color RED STATES "off" "on" '
        for kind, _, _ in sites
    }
    lines = [
        f'MOLECULE: "{name}" {location} Number {count} Site_Types {len(types)} '
        f"Total_Sites {len(sites)} Total_Links {len(sites) - 1} is2D false",
        "{",
        *types.values(),
    ]
    for index, (kind, place, z) in enumerate(sites):
        lines += [
            f"SITE {index} : {place} : Initial State 'off'",
            types[kind],
            f"x 0.0 y 4.0 z {z}",
        ]
    lines += [f"LINK: Site {k - 1} ::: Site {k}" for k in range(1, len(sites))]
    return "\n".join([*lines, "Initial_Positions: Random", "}"])


_RECEPTOR = [
    ("tip", "Extracellular", -3.5),
    ("Anchor", "Membrane", 0.0),
    ("tail", "Intracellular", 3.5),
]
SAMPLE = f"""*** TIME INFORMATION ***
Total time: 2.00E-5
dt: 1.00E-8
dt_data: 2.5E-6
dt_spring: 1.00E-9
dt_image: 1.00E-5
*** SYSTEM INFORMATION ***
L_x: 0.03
L_y: 0.03
L_z_out: 0.010000000000000009
L_z_in: 0.02
Partition Nx: 10
*** MOLECULES ***
{_molecule("Receptor", "Membrane", 20, _RECEPTOR)}
{_molecule("Adaptor", "Intracellular", 60, [("hand", "Intracellular", z) for z in (1.0, 4.5)])}
*** CREATION/DECAY REACTIONS ***
'Adaptor' : kcreate 2.0E7 kdecay 5000.0
*** STATE TRANSITION REACTIONS ***
'wake' :: 'Receptor' : 'tip' : 'off' --> 'on'  Rate 1.0E5  Condition Free
'mark' :: 'Adaptor' : 'hand' : 'off' --> 'on'  Rate 1.0E5 \
 Condition Bound 'Receptor' : 'tail' : 'Any_State
*** ALLOSTERIC REACTIONS ***
'relay' :: 'Receptor' : Site 2 : 'off' --> 'on'  Rate 2.0E5 Allosteric_Site 0 State 'on'
*** BIMOLECULAR BINDING REACTIONS ***
'dock  site'  'Receptor' : 'tail' : 'Any_State'  +  'Adaptor' : 'hand' : 'Any_State' \
 kon 30.0  koff 20000.0  Bond_Length 0.5
'pair'  'Adaptor' : 'hand' : 'off'  +  'Adaptor' : 'hand' : 'off' \
 kon 10.0  koff 20000.0  Bond_Length 0.5
*** BOND COUNTERS ***
'dock site' : Counted
*** SYSTEM ANNOTATIONS ***
Free text, with MOLECULE: in it.
*** SIMULATION OPTIONS ***
RandomSeed: 123456789012345678901234567890
"""
