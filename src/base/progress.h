/* Telling a caller how far long work has come. */
#ifndef BASE_PROGRESS_H
#define BASE_PROGRESS_H

#include "error.h"

/* `progress` may be NULL. DT_ERR_CANCELLED: the caller says to stop. */
static inline dt_status progress_report(const dt_progress *progress, const char *phase,
                                        uint64_t done, uint64_t total)
{
    if (!progress || !progress->report || progress->report(progress->context, phase, done, total))
        return DT_OK;
    return FAIL(DT_ERR_CANCELLED, "cancelled while %s", phase);
}

struct progress_meter {
    const dt_progress *progress;
    const char *phase;
    uint64_t done, total;
};

/* Counts one more, and reports now and then. */
static inline dt_status progress_meter_tick(struct progress_meter *meter)
{
    enum { INTERVAL = 4096 };
    return likely(meter->done++ % INTERVAL != 0)
               ? DT_OK
               : progress_report(meter->progress, meter->phase, meter->done - 1, meter->total);
}

#endif
