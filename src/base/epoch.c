#include "base.h"

#include <sched.h>
#include <time.h>

_Atomic uint64_t epoch_now = 1;
_Thread_local struct section *epoch_own_section;

/* Records are never freed, so the list is walked without a lock. The first few are static: most
 * programs never allocate one, and so cannot fail to. */
static _Atomic(struct section *) sections;
static struct section first_sections[COUNTER_STRIPES];
static atomic_size_t section_count;

static pthread_once_t hooks_once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static bool has_exit_key;

static void release_section(void *section)
{
    epoch_own_section = NULL;
    atomic_store(&((struct section *)section)->taken, false);
}

/* Only the forking thread lives on in a child; the others' sections would never end there. */
static void release_other_sections(void)
{
    for (struct section *section = sections; section; section = section->next) {
        if (section != epoch_own_section) {
            section_end_write(section);
            section->taken = false;
        }
    }
}

static void install_hooks(void)
{
    has_exit_key = pthread_key_create(&exit_key, release_section) == 0;
    pthread_atfork(NULL, NULL, release_other_sections);
}

static struct section *take_section(void)
{
    struct section *section = sections;
    for (; section; section = section->next)
        if (!atomic_exchange(&section->taken, true))
            return section;

    const size_t thread = section_count++;
    section = thread < COUNT_OF(first_sections) ? &first_sections[thread]
                                                : memory_aligned(CACHE_LINE, sizeof *section);
    if (!section)
        return NULL;
    *section = (struct section){.thread = thread, .taken = true, .next = sections};
    while (!atomic_compare_exchange_weak(&sections, &section->next, section))
        continue;
    return section;
}

struct section *epoch_register(void)
{
    pthread_once(&hooks_once, install_hooks);
    epoch_own_section = take_section();
    /* Without the hook the record stays taken after the thread exits, which costs only its size. */
    if (epoch_own_section && has_exit_key)
        pthread_setspecific(exit_key, epoch_own_section);
    return epoch_own_section;
}

uint64_t epoch_advance(void)
{
    return atomic_fetch_add(&epoch_now, 1);
}

uint64_t epoch_oldest(void)
{
    uint64_t oldest = UINT64_MAX;
    for (const struct section *section = sections; section; section = section->next) {
        const uint64_t epoch = section->epoch;
        if (epoch != 0 && epoch < oldest)
            oldest = epoch;
    }
    return oldest;
}

void epoch_wait(void)
{
    const uint64_t epoch = epoch_advance();
    for (unsigned attempts = 0; epoch_oldest() <= epoch;)
        back_off(&attempts);
}

void gate_init(struct gate *gate)
{
    atomic_init(&gate->closed, false);
    pthread_mutex_init(&gate->mutex, NULL);
}

void gate_destroy(struct gate *gate)
{
    pthread_mutex_destroy(&gate->mutex);
}

/* A writer sets its gate, then its epoch, then reads `closed`; this sets `closed` and reads the
 * other two in the opposite order. So either the writer sees the gate closed or it is seen here. */
void gate_close(struct gate *gate)
{
    pthread_mutex_lock(&gate->mutex);
    atomic_store(&gate->closed, true);
    for (const struct section *section = sections; section; section = section->next)
        for (unsigned attempts = 0; section->epoch != 0 && section->gate == gate;)
            back_off(&attempts);
}

void gate_open(struct gate *gate)
{
    atomic_store_explicit(&gate->closed, false, memory_order_release);
    pthread_mutex_unlock(&gate->mutex);
}

void back_off(unsigned *attempts)
{
    enum { PAUSES = 128, YIELDS = 16, SLEEP_NS = 20000 };
    if (*attempts < PAUSES) {
#if defined(__x86_64__)
        __builtin_ia32_pause();
#elif defined(__aarch64__)
        __asm__ volatile("yield");
#endif
    } else if (*attempts < PAUSES + YIELDS) {
        sched_yield();
    } else {
        nanosleep(&(struct timespec){.tv_nsec = SLEEP_NS}, NULL);
        return;
    }
    ++*attempts;
}

uint64_t counter_read(const struct counter *counter)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < COUNTER_STRIPES; i++)
        sum += atomic_load_explicit(&counter->stripes[i].value, memory_order_relaxed);
    return sum;
}
