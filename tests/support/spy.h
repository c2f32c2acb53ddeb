/* The real file system, with a watcher in front that can fail a call, hold it, or record it. */
#ifndef TESTS_SPY_H
#define TESTS_SPY_H

#include "support.h"

enum spied_call { SPY_READ, SPY_WRITE, SPY_RESIZE, SPY_SYNC };

/* A cmocka setup and teardown. Syncs are recorded but not passed on: no test cuts the power. */
int spy_install(void **state);
int spy_remove(void **state);

/* Fails the nth such call from now with `error`, once; 0 for none. A write gets half way first. */
void spy_fail_at(enum spied_call call, long nth, int error);
bool spy_has_failed(void);

typedef void spy_task(void *context);

/* Runs `held` until it is about to make its nth such call, and then `meanwhile` on another thread.
 * `held` goes on when that has ended, or has stalled as it must if it needs what `held` has.
 * Returns when both have ended: false if `held` made too few calls, and so ended first. */
bool spy_overlap(enum spied_call call, long nth, spy_task *held, spy_task *meanwhile,
                 void *context);

/* Until the spy is installed anew, `meanwhile` must end while `held` is held. */
void spy_hold_to_the_end(void);

struct spy_record {
    enum spied_call call;
    uint64_t offset; /* of a write; the new length for a resize */
    size_t size;
    uint8_t *data;
};

/* Records the writes, resizes and syncs from now on. They last until the next start or removal. */
void spy_start_recording(void);
const struct spy_record *spy_stop_recording(size_t *count);

#endif
