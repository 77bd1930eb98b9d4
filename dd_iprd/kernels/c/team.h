/* Runs jobs on OpenMP's threads. Starting a parallel region takes microseconds, of which a small
 * system's step has few to spare. So a run of steps opens one region, in which the other threads
 * wait for the first one's jobs.
 */
#include <sched.h>
#include <time.h>

typedef void (*TeamJob)(void *context, int part);

typedef struct {
    /* Written by the first thread, and by the others, in cache lines of their own. */
    TeamJob job;
    void *context;
    int n_parts, n_waiting;
    unsigned n_posted, n_expected;
    char apart[128];
    unsigned n_done;
    char behind[128];
} Team;

#ifdef _OPENMP
#include <omp.h>
#define WITH_OPENMP 1

/* A long wait, as for a user's function, leaves the core to others. */
static inline void team_wait(unsigned n_waits) {
    if (n_waits > 5000)
        nanosleep(&(struct timespec){0, 20000}, 0);
    else if (n_waits > 2000)
        sched_yield();
#if defined(__x86_64__)
    else
        __builtin_ia32_pause();
#endif
}

static void team_post(Team *team, TeamJob job, void *context, int n_parts) {
    team->job = job, team->context = context, team->n_parts = n_parts, team->n_expected += team->n_waiting;
    __atomic_store_n(&team->n_posted, team->n_posted + 1, __ATOMIC_RELEASE);
}

static void team_serve(Team *team, int number, int size) {
    for (unsigned n_seen = 0;; n_seen++) {
        for (unsigned n_waits = 0; __atomic_load_n(&team->n_posted, __ATOMIC_ACQUIRE) == n_seen; n_waits++) team_wait(n_waits);
        if (!team->job) return;
        for (int part = number; part < team->n_parts; part += size) team->job(team->context, part);
        __atomic_fetch_add(&team->n_done, 1, __ATOMIC_RELEASE);
    }
}

static void team_run(Team *team, TeamJob job, void *context, int n_parts) {
    if (!team->n_waiting) {
#pragma omp parallel for num_threads(n_parts) schedule(static)
        for (int part = 0; part < n_parts; part++) job(context, part);
        return;
    }
    team_post(team, job, context, n_parts);
    for (int part = 0; part < n_parts; part += team->n_waiting + 1) job(context, part);
    for (unsigned n_waits = 0; __atomic_load_n(&team->n_done, __ATOMIC_ACQUIRE) != team->n_expected; n_waits++) team_wait(n_waits);
}

/* Calls `lead` on this thread, while `size` - 1 others wait for the jobs of `team_run`. */
static int team_keep(Team *team, int size, int (*lead)(void *), void *context) {
    int result = 0;
    if (size < 2 || team->n_waiting) return lead(context);
    team->n_posted = team->n_expected = team->n_done = 0;
#pragma omp parallel num_threads(size)
    if (omp_get_thread_num()) {
        team_serve(team, omp_get_thread_num(), omp_get_num_threads());
    } else {
        team->n_waiting = omp_get_num_threads() - 1;
        result = lead(context);
        team_post(team, 0, 0, 0);
        team->n_waiting = 0;
    }
    return result;
}
#else
#define WITH_OPENMP 0

static void team_run(Team *team, TeamJob job, void *context, int n_parts) {
    for (int part = 0; part < n_parts; part++) job(context, part);
}

static int team_keep(Team *team, int size, int (*lead)(void *), void *context) { return lead(context); }
#endif
