#include "base.h"

unsigned current_fork_generation = 1;

static void raise_generation(void)
{
    current_fork_generation++;
}

/* At load time, since a first use could race with a fork. */
static __attribute__((constructor)) void install_fork_handler(void)
{
    pthread_atfork(NULL, NULL, raise_generation);
}

void explain_inherited(void)
{
    error_set("this handle was opened by the parent process; open the file again after fork()");
}
