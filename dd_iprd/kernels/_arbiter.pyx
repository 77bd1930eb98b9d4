"""The two halves of a round of conflict resolution; see engine/conflicts.py."""
import numpy as np

from libc.stdint cimport int8_t, int64_t

from ._buffer cimport address_of

CLAIM = np.dtype([("thing", "i8"), ("time", "f8"), ("key", "i8"), ("shared", "i8")])

cdef struct Claim:
    int64_t thing
    double time
    int64_t key, shared

# The state of an event, and also the verdict on one claim. An event is as good as its worst claim.
cdef enum:
    _WON, _UNDECIDED, _LOST

WON, UNDECIDED = _WON, _UNDECIDED


def judge(claims, const Py_ssize_t[::1] order, const int8_t[::1] states):
    """A verdict for each claim. `order` sorts them by thing, then time; `states` are their events'."""
    verdicts = np.empty(order.shape[0], np.int8)
    cdef int8_t *verdict = <int8_t *>address_of(verdicts)
    cdef const Claim *claim = <Claim *>address_of(claims)
    cdef int8_t of_all = _WON, of_exclusive = _WON, obstacle
    cdef Py_ssize_t k, index
    for k in range(order.shape[0]):
        index = order[k]
        if k and claim[index].thing != claim[order[k - 1]].thing:
            of_all = of_exclusive = _WON
        verdict[index] = of_exclusive if claim[index].shared else of_all
        # An earlier winner makes a claim lose, and an earlier loser leaves it free to win.
        obstacle = _LOST - states[index]
        of_all = max(of_all, obstacle)
        if not claim[index].shared:
            of_exclusive = max(of_exclusive, obstacle)
    return verdicts


def update_events(int8_t[::1] states, const Py_ssize_t[::1] events, const int8_t[::1] verdicts):
    """Apply the verdicts on the claims of `events`. Returns how many events stay undecided."""
    worst_array = np.zeros(states.shape[0], np.int8)
    cdef int8_t *worst = <int8_t *>address_of(worst_array)
    cdef Py_ssize_t k, n_undecided = 0
    for k in range(events.shape[0]):
        worst[events[k]] = max(worst[events[k]], verdicts[k])
    for k in range(states.shape[0]):
        if states[k] == _UNDECIDED:
            states[k] = worst[k]
            n_undecided += worst[k] == _UNDECIDED
    return n_undecided
