#include "stopper.h"

#include <signal.h>
#include <stdatomic.h>
#include <ucontext.h>
#include <unistd.h>

extern const char __executable_start[], etext[]; /* NOLINT: the linker's names */

static _Atomic enum { RUNNING, ASKED, STOPPED, RESUMING } condition;

static uintptr_t instruction_of(const ucontext_t *context)
{
#if defined(__x86_64__)
    return (uintptr_t)context->uc_mcontext.gregs[REG_RIP];
#else
    return (uintptr_t)context->uc_mcontext.pc;
#endif
}

static void stand_still(int signal, siginfo_t *info, void *context)
{
    enum { POLL_US = 200, MOST_POLLS = 120 * 1000000 / POLL_US };
    (void)signal, (void)info;
    const uintptr_t at = instruction_of(context);
    if (at >= (uintptr_t)__executable_start && at < (uintptr_t)etext)
        condition = STOPPED;
    for (long polls = 0; condition == STOPPED; polls++) {
        static const char message[] = "the test has waited for a stopped thread\n";
        if (polls == MOST_POLLS && write(STDERR_FILENO, message, sizeof message - 1) != 0)
            _exit(1);
        usleep(POLL_US);
    }
    condition = RUNNING;
}

void stopper_check(void)
{
#ifdef __SANITIZE_THREAD__
    skip();
#endif
}

void stop_thread(pthread_t thread)
{
    const struct sigaction action = {.sa_sigaction = stand_still,
                                     .sa_flags = SA_SIGINFO | SA_RESTART};
    assert_that(sigaction(SIGUSR1, &action, NULL) == 0);
    while (condition != STOPPED) {
        usleep(100);
        condition = ASKED;
        assert_that(pthread_kill(thread, SIGUSR1) == 0);
        while (condition == ASKED)
            usleep(50);
    }
}

void resume_thread(void)
{
    for (condition = RESUMING; condition != RUNNING;)
        usleep(50);
}
