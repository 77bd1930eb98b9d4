# Every purpose that random numbers are drawn for. Changing a number changes all trajectories.
cpdef enum Stream:
    DIFFUSION = 0
    PLACEMENT = 1
    PRODUCT_ID = 2
    FISSION = 3
    CREATION_COUNT = 4
    CREATION_KEY = 5
    CREATION_PLACE = 6
    DIGEST = 7
    ORIENTATION = 8
    APPENDED_ID = 9
    SEPARATION = 10
    ACCEPTANCE = 11
    MOLECULE_PLACE = 12
    REPLICA_SEED = 13
    TRIAL = 14
    TURN = 15
    PROTEIN_ID = 16
    BRIDGE = 24
    EVENT_CHOICE = 26
    PRODUCT_PLACE = 28
    SURFACE_RULE = 29
    SURFACE_RELEASE = 30
    SURFACE_SOURCE = 31
    SURFACE_PLACE = 32
    # Reaction rule k draws its waiting times from stream FIRST_RULE + k.
    FIRST_RULE = 256
