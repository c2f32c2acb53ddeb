/* These programs have their own build of machine.c, with -finstrument-functions, so the compiler
 * calls the two hooks below around each of its functions. A list of wrappers would leave any new
 * call in struct io_system without the lock. */
#include "shared_machine.h"

#include "crash/machine.h"
#include "yields.h"

void enter_machine(void *function, void *caller) __asm__("__cyg_profile_func_enter");
void leave_machine(void *function, void *caller) __asm__("__cyg_profile_func_exit");
void original_use_system(const struct io_system *system) ORIGINAL_OF(io_use_system);
void note_and_use_system(const struct io_system *system) WRAPPER_OF(io_use_system);

static uintptr_t sync_function;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local unsigned depth;

void machine_lock(void)
{
    if (depth++ == 0)
        lock_without_yield(&mutex);
}

void machine_unlock(void)
{
    if (--depth == 0)
        unlock_without_yield(&mutex);
}

void note_and_use_system(const struct io_system *system)
{
    sync_function = (uintptr_t)system->sync;
    original_use_system(system);
}

/* A sync takes long, so that commits gather behind it. It takes effect somewhere in that time. */
static void yield_around(const void *function)
{
    if ((uintptr_t)function == sync_function)
        sleep_by_chance(1000);
    else
        yield_by_chance();
}

void enter_machine(void *function, void *caller)
{
    (void)caller;
    if (depth == 0)
        yield_around(function);
    machine_lock();
}

void leave_machine(void *function, void *caller)
{
    (void)caller;
    machine_unlock();
    if (depth == 0)
        yield_around(function);
}
