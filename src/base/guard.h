/* Guards: how a thread says which shared memory it is reading. They are hazard pointers.
 *
 * A reader stores a pointer in its guard, and then checks that the thing is still linked. Whoever
 * unlinks a thing looks through the guards afterwards, and frees it only if none holds it. So
 * either the reader sees that the thing is gone, or the other thread sees the pointer. Nobody
 * waits, and a thread that is stopped keeps just what it holds.
 *
 * A guard is in use for one operation at a time, which never runs a caller's code. Using it writes
 * only the thread's own cache lines. */
#ifndef BASE_GUARD_H
#define BASE_GUARD_H

#include <stdalign.h>
#include <stdatomic.h>

#include "error.h"
#include "memory.h"

enum { GUARD_PINS = 168 };

struct gate;

/* One for each thread, made on first use and passed on to another when the thread exits. */
struct guard {
    alignas(CACHE_LINE) _Atomic(const void *) root; /* what its reads start from, or NULL */
    _Atomic(const struct gate *) gate;              /* the gate that it is inside, if it writes */
    atomic_uint pin_count;                          /* the pins from here on hold nothing */
    unsigned owned_count;                           /* nor does `owned` from here on */
    unsigned thread;         /* a small number that no other live thread has */
    bool last_found_nothing; /* whether its last cold lookup missed: the best guess at the next */
    uint16_t delta_reads;    /* through deltas, that it has yet to report */
    bool shares_no_loads;    /* it shares no disk read with another thread */
    _Atomic(const void *) pins[GUARD_PINS]; /* what it has reached from the root */
    void *owned[GUARD_PINS];                /* by pin: private memory that stands in for that */
    atomic_bool taken;
    struct guard *next;
};

extern _Thread_local struct guard *guard_own;
struct guard *guard_register(void);

/* This thread's guard. NULL only if its first use runs out of memory. */
static inline struct guard *guard_of_thread(void)
{
    struct guard *guard = guard_own;
    return likely(guard) ? guard : guard_register();
}

/* Here and in guard_pin() the exchange is a full barrier, so the caller's check that the thing is
 * still linked comes after it. */
static inline void guard_hold_root(struct guard *guard, const void *root)
{
    atomic_exchange(&guard->root, root);
}

/* It lets go of what the pin held before. */
static inline void guard_pin(struct guard *guard, size_t pin, const void *memory)
{
    const unsigned count = atomic_load_explicit(&guard->pin_count, memory_order_relaxed);
    atomic_store_explicit(&guard->pins[pin], memory, memory_order_release);
    atomic_exchange(&guard->pin_count, pin < count ? count : (unsigned)pin + 1);
}

static inline void guard_unpin_all(struct guard *guard)
{
    for (size_t pin = atomic_load_explicit(&guard->pin_count, memory_order_relaxed); pin-- > 0;)
        atomic_store_explicit(&guard->pins[pin], NULL, memory_order_release);
    atomic_store_explicit(&guard->pin_count, 0, memory_order_release);
}

static inline void guard_release_root(struct guard *guard)
{
    atomic_store_explicit(&guard->root, NULL, memory_order_release);
}

/* All the guards that there have been, through `next`. */
const struct guard *guards_first(void);

bool guards_hold_root(const void *root);

/* Whether any pin points into these bytes. */
bool guards_pin_within(const void *start, size_t size);

#endif
