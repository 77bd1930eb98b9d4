/* Included once for each instruction set, which defines VECTOR_BYTES and LOOPS first. */
#include "vector.h"

#include "lanes.h"
#include "spans.h"

#include "cells.h"
#include "codes.h"
#include "faces.h"
#include "pairs.h"
#include "random.h"
#include "sort.h"

#include "angles.h"
#include "clusters.h"
#include "dihedrals.h"
#include "move.h"

#include "springs.h"
#include "travel.h"

const Loops LOOPS = {DOUBLES, draw, screen, move, list_marked, find_faces, encode, sift, locate, sum_counts, place, search, select_close, evaluate,
                     scatter, list_meetings, add_clusters, bend, twist, load_chains, stretch_crosslinks, yield_to_springs,
                     displace, farthest2, list_leavers};
