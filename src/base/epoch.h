/* Deferred reclamation, and the gate that holds writers back for an instant.
 *
 * A thread works on shared structures inside a section. Whatever was unlinked may be freed once
 * every section that was open at the time has ended. Entering a section writes only the thread's
 * own cache line. Sections are short, do not nest, and never run a caller's code. */
#ifndef BASE_EPOCH_H
#define BASE_EPOCH_H

#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>

#include "error.h"
#include "memory.h"

/* Writers pass through a gate; whoever closes it is alone with the readers until it opens. */
struct gate {
    atomic_bool closed;
    pthread_mutex_t mutex; /* held while closed; writers sleep on it */
};

/* One for each thread, made on first use and passed on to another when the thread exits. */
struct section {
    alignas(CACHE_LINE) _Atomic uint64_t epoch; /* when the open section began, or 0 */
    _Atomic(const struct gate *) gate;          /* the gate that it has passed, if it writes */
    size_t thread;                              /* a small number that no other live thread has */
    bool last_found_nothing; /* whether its last cold lookup missed: the best guess at the next */
    atomic_bool taken;
    struct section *next;
};

extern _Atomic uint64_t epoch_now;
extern _Thread_local struct section *epoch_own_section;
struct section *epoch_register(void);

/* This thread's record. NULL only if its first use runs out of memory. */
static inline struct section *section_of_thread(void)
{
    struct section *section = epoch_own_section;
    return likely(section) ? section : epoch_register();
}

/* The exchange is a full barrier: the section is announced before anything shared is read. */
static inline void section_begin(struct section *section)
{
    atomic_exchange(&section->epoch, atomic_load_explicit(&epoch_now, memory_order_acquire));
}

static inline void section_end(struct section *section)
{
    atomic_store_explicit(&section->epoch, 0, memory_order_release);
}

static inline void section_end_write(struct section *section)
{
    atomic_store_explicit(&section->gate, NULL, memory_order_release);
    section_end(section);
}

/* Begins a section behind the gate, waiting while it is closed. */
static inline void section_begin_write(struct section *section, struct gate *gate)
{
    for (;;) {
        atomic_store_explicit(&section->gate, gate, memory_order_release);
        section_begin(section);
        if (likely(!atomic_load(&gate->closed)))
            return;
        section_end_write(section);
        pthread_mutex_lock(&gate->mutex);
        pthread_mutex_unlock(&gate->mutex);
    }
}

/* Call after unlinking something. It may be freed once epoch_oldest() is above the result. */
uint64_t epoch_advance(void);

/* The epoch of the oldest open section, or UINT64_MAX. */
uint64_t epoch_oldest(void);

/* Waits until every section that is open now has ended. Not from inside a section. */
void epoch_wait(void);

void gate_init(struct gate *gate);
void gate_destroy(struct gate *gate);

/* Waits out the writes under way and holds back new ones. Not from inside a section. */
void gate_close(struct gate *gate);
void gate_open(struct gate *gate);

/* One step of waiting for another thread: a pause at first, then yielding, then sleeping. */
void back_off(unsigned *attempts);

/* A counter that threads add to without sharing a cache line. All zero is a count of zero. */
enum { COUNTER_STRIPES = 64 };

struct counter {
    struct {
        _Atomic uint64_t value;
        uint8_t padding[CACHE_LINE - sizeof(uint64_t)];
    } stripes[COUNTER_STRIPES];
};

/* Each of the first threads has a stripe to itself, and needs no locked instruction. */
static inline void counter_add(struct counter *counter, const struct section *section,
                               uint64_t amount)
{
    if (likely(section->thread < COUNTER_STRIPES - 1)) {
        _Atomic uint64_t *own = &counter->stripes[section->thread].value;
        atomic_store_explicit(own, atomic_load_explicit(own, memory_order_relaxed) + amount,
                              memory_order_relaxed);
    } else {
        atomic_fetch_add_explicit(&counter->stripes[COUNTER_STRIPES - 1].value, amount,
                                  memory_order_relaxed);
    }
}

uint64_t counter_read(const struct counter *counter);

#endif
