#include "spy.h"

#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "io/io.h"

enum { MAX_RECORDS = 4096, STALL_MILLISECONDS = 40, DEADLOCK_MILLISECONDS = 120000 };

static bool holds_to_the_end;

static struct {
    _Atomic(enum spied_call) call;
    atomic_long until;
    atomic_int error;
    atomic_bool has_come;
} failure;

struct overlap {
    enum spied_call call;
    long until;
    spy_task *meanwhile;
    void *context;
    pthread_t thread;
    atomic_bool has_ended;
};

static _Thread_local struct overlap *own_overlap;

static struct {
    atomic_bool is_on;
    atomic_size_t count;
    struct spy_record records[MAX_RECORDS];
} recording;

static void *run_meanwhile(void *argument)
{
    struct overlap *overlap = argument;
    overlap->meanwhile(overlap->context);
    overlap->has_ended = true;
    return NULL;
}

static void hold(struct overlap *overlap)
{
    assert_that(pthread_create(&overlap->thread, NULL, run_meanwhile, overlap) == 0);
    const int longest = holds_to_the_end ? DEADLOCK_MILLISECONDS : STALL_MILLISECONDS;
    for (int waited = 0; waited < longest && !overlap->has_ended; waited++)
        usleep(1000);
    assert_that(overlap->has_ended || !holds_to_the_end);
}

void spy_hold_to_the_end(void)
{
    holds_to_the_end = true;
}

bool spy_overlap(enum spied_call call, long nth, spy_task *held, spy_task *meanwhile, void *context)
{
    struct overlap overlap = {
        .call = call, .until = nth, .meanwhile = meanwhile, .context = context};
    own_overlap = &overlap;
    held(context);
    own_overlap = NULL;
    if (overlap.until > 0)
        meanwhile(context);
    else
        assert_that(pthread_join(overlap.thread, NULL) == 0);
    return overlap.until <= 0;
}

/* 0 if the call may go ahead, or its negative errno. */
static int intercept(enum spied_call call)
{
    const bool fails = failure.call == call && atomic_fetch_sub(&failure.until, 1) == 1;
    if (own_overlap && own_overlap->call == call && --own_overlap->until == 0)
        hold(own_overlap);
    if (!fails)
        return 0;
    failure.has_come = true;
    return -failure.error;
}

static void record(enum spied_call call, uint64_t offset, const void *data, size_t size)
{
    if (!recording.is_on)
        return;
    const size_t at = recording.count++;
    uint8_t *copy = malloc(size + 1);
    assert_that(at < MAX_RECORDS && copy);
    bytes_copy(copy, bytes_of(data, size));
    recording.records[at] = (struct spy_record){call, offset, size, copy};
}

static long spied_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    const int error = intercept(SPY_READ);
    return error ? error : io_linux.read(fd, buffer, size, offset);
}

static long spied_write(int fd, const void *buffer, size_t size, uint64_t offset)
{
    const int error = intercept(SPY_WRITE);
    const long moved =
        io_linux.write(fd, buffer, error ? round_down(size / 2, IO_PAGE) : size, offset);
    if (moved > 0)
        record(SPY_WRITE, offset, buffer, (size_t)moved);
    return error ? error : moved;
}

static int spied_resize(int fd, uint64_t size)
{
    const int error = intercept(SPY_RESIZE);
    if (error)
        return error;
    record(SPY_RESIZE, size, NULL, 0);
    return io_linux.resize(fd, size);
}

static int spied_sync(int fd)
{
    (void)fd;
    const int error = intercept(SPY_SYNC);
    if (!error)
        record(SPY_SYNC, 0, NULL, 0);
    return error;
}

static void forget_records(void)
{
    recording.is_on = false;
    while (recording.count > 0)
        free(recording.records[--recording.count].data);
}

int spy_install(void **state)
{
    (void)state;
    static struct io_system spied;
    spied = io_linux;
    spied.read = spied_read;
    spied.write = spied_write;
    spied.resize = spied_resize;
    spied.sync = spied_sync;
    spied.start = NULL; /* so that every transfer comes through read() or write() */
    spied.finish = NULL;
    spy_fail_at(SPY_READ, 0, 0);
    holds_to_the_end = false;
    io_use_system(&spied);
    return 0;
}

int spy_remove(void **state)
{
    (void)state;
    own_overlap = NULL;
    forget_records();
    io_use_system(&io_linux);
    return 0;
}

void spy_fail_at(enum spied_call call, long nth, int error)
{
    failure.call = call;
    failure.error = error;
    failure.has_come = false;
    failure.until = nth;
}

bool spy_has_failed(void)
{
    return failure.has_come;
}

void spy_start_recording(void)
{
    forget_records();
    recording.is_on = true;
}

const struct spy_record *spy_stop_recording(size_t *count)
{
    recording.is_on = false;
    *count = recording.count;
    return recording.records;
}
