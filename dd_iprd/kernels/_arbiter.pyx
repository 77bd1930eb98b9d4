"""The two halves of a round of conflict resolution; see engine/conflicts.py."""
import numpy as np

from libc.stdint cimport int8_t, int64_t

from ._buffer cimport address_of

CLAIM = np.dtype([("thing", "i8"), ("time", "f8"), ("key", "i8")])

cdef struct Claim:
    int64_t thing
    double time
    int64_t key

# The state of an event, and also the verdict on one claim. An event is as good as its worst claim.
cdef enum:
    _WON, _UNDECIDED, _LOST

WON, UNDECIDED = _WON, _UNDECIDED


def judge(claims, const Py_ssize_t[::1] order, const int8_t[::1] states):
    """A verdict for each claim. `order` sorts them by thing, then time; `states` are their events'."""
    verdicts = np.empty(order.shape[0], np.int8)
    cdef int8_t *verdict = <int8_t *>address_of(verdicts)
    cdef const Claim *claim = <Claim *>address_of(claims)
    cdef int8_t next_verdict = _WON
    cdef Py_ssize_t k, index
    for k in range(order.shape[0]):
        index = order[k]
        if k and claim[index].thing != claim[order[k - 1]].thing:
            next_verdict = _WON
        verdict[index] = next_verdict
        # A winner is earlier than every contender that is still undecided.
        if states[index] == _WON:
            next_verdict = _LOST
        elif states[index] == _UNDECIDED and next_verdict == _WON:
            next_verdict = _UNDECIDED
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
