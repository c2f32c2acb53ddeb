#include "base.h"

_Thread_local struct guard *guard_own;

/* Guards are never freed, so the list is walked without a lock. The first few are static: most
 * programs never allocate one, and so cannot fail to. */
static _Atomic(struct guard *) guards;
static struct guard first_guards[COUNTER_STRIPES];
static atomic_uint guard_count;

static pthread_once_t hooks_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static bool has_exit_key;

static void release_guard(void *guard)
{
    guard_own = NULL;
    atomic_store(&((struct guard *)guard)->taken, false);
}

/* Only the forking thread lives on in a child; the others' operations would never end there. */
static void release_other_guards(void)
{
    for (struct guard *guard = guards; guard; guard = guard->next)
        if (guard != guard_own)
            *guard = (struct guard){.thread = guard->thread, .next = guard->next};
}

static void install_hooks(void)
{
    has_exit_key = pthread_key_create(&exit_key, release_guard) == 0;
    pthread_atfork(NULL, NULL, release_other_guards);
}

static struct guard *take_guard(void)
{
    struct guard *guard = guards;
    for (; guard; guard = guard->next)
        if (!atomic_exchange(&guard->taken, true))
            return guard;

    const unsigned thread = guard_count++;
    guard = thread < COUNT_OF(first_guards) ? &first_guards[thread]
                                            : memory_aligned(CACHE_LINE, sizeof *guard);
    if (!guard)
        return NULL;
    *guard = (struct guard){.thread = thread, .taken = true, .next = guards};
    while (!atomic_compare_exchange_weak(&guards, &guard->next, guard))
        continue;
    return guard;
}

struct guard *guard_register(void)
{
    pthread_once(&hooks_once, install_hooks);
    guard_own = take_guard();
    /* Without the hook the guard stays taken after the thread exits, which costs only its size. */
    if (guard_own && has_exit_key)
        pthread_setspecific(exit_key, guard_own);
    return guard_own;
}

const struct guard *guards_first(void)
{
    return guards;
}

bool guards_hold_root(const void *root)
{
    for (const struct guard *guard = guards; guard; guard = guard->next)
        if (guard->root == root)
            return true;
    return false;
}

bool guards_pin_within(const void *start, size_t size)
{
    for (const struct guard *guard = guards; guard; guard = guard->next)
        for (size_t pin = guard->pin_count; pin-- > 0;)
            if ((uintptr_t)atomic_load(&guard->pins[pin]) - (uintptr_t)start < size)
                return true;
    return false;
}
