/* Included once for each instruction set, which defines VECTOR_BYTES and LOOPS first. */
#include "vector.h"

#include "lanes.h"

#include "cells.h"
#include "pairs.h"
#include "random.h"

#include "angles.h"
#include "dihedrals.h"
#include "move.h"

#include "springs.h"

const Loops LOOPS = {draw, screen, move, locate, search, select_close, evaluate, scatter, bend, twist,
                     load_chains, stretch_crosslinks, yield_to_springs, displace, farthest2};
