/* What a database should hold, and which of its past states a crash may bring back. */
#ifndef CRASH_MODEL_H
#define CRASH_MODEL_H

#include "content.h"

enum { TREES = 2, MAX_KEYS = 1024 };

/* A tree is a table, or an index of a bare store. All that is stored under a key follows from its
 * stamp, which is never used twice. There is no padding, so states compare as bytes. */
struct state {
    uint32_t position;
    struct tree_state {
        uint32_t exists;
        uint32_t indexes;          /* of a table: one bit for each */
        uint32_t stamps[MAX_KEYS]; /* 0 for an absent key */
    } trees[TREES];
};

static inline bool state_equal(const struct state *a, const struct state *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

/* Whatever survives one of these survives those before it. */
enum crash { NO_CRASH, KILL, POWER_CUT, CRASHES };

/* Every state that may have been committed. Moments count the crash points of a run. */
struct history {
    struct version_span {
        size_t from;           /* the first moment at which a crash may leave this state */
        size_t until[CRASHES]; /* and the first at which it may no longer */
        struct state state;
    } * versions;
    size_t count;
    size_t now;
};

/* Call before the commit that would make it so. */
void history_propose(struct history *history, const struct state *state);

/* The last proposal survives such a crash from now on, so no earlier state may come back. */
void history_acknowledge(struct history *history, enum crash survived);

/* The last proposal has failed for certain. */
void history_withdraw(struct history *history);

bool history_allows(const struct history *history, size_t moment, enum crash crash,
                    const struct state *state);

/* The history with which the next process starts, after a crash at `moment`. */
struct history history_after(const struct history *history, size_t moment, enum crash crash);

#endif
