/* A counter that threads add to without sharing a cache line. All zero is a count of zero. */
#ifndef BASE_COUNTER_H
#define BASE_COUNTER_H

#include "guard.h"

enum { COUNTER_STRIPES = 64 };

struct counter {
    struct {
        _Atomic uint64_t value;
        uint8_t padding[CACHE_LINE - sizeof(uint64_t)];
    } stripes[COUNTER_STRIPES];
};

/* Each of the first threads has a stripe to itself, and needs no locked instruction. */
static inline void counter_add(struct counter *counter, const struct guard *guard, uint64_t amount)
{
    if (likely(guard->thread < COUNTER_STRIPES - 1)) {
        _Atomic uint64_t *own = &counter->stripes[guard->thread].value;
        atomic_store_explicit(own, atomic_load_explicit(own, memory_order_relaxed) + amount,
                              memory_order_relaxed);
    } else {
        atomic_fetch_add_explicit(&counter->stripes[COUNTER_STRIPES - 1].value, amount,
                                  memory_order_relaxed);
    }
}

static inline uint64_t counter_read(const struct counter *counter)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < COUNTER_STRIPES; i++)
        sum += atomic_load_explicit(&counter->stripes[i].value, memory_order_relaxed);
    return sum;
}

#endif
