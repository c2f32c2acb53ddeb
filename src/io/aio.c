/* Whatever libaio refuses is left undone, and src/io/file.c does it with pread or pwrite. */
#include "aio.h"

#include <errno.h>
#include <libaio.h>

/* A kernel context, lent to one batch at a time. Contexts belong to the process and are kept:
 * destroying one takes tens of milliseconds. */
struct queue {
    atomic_bool taken;
    io_context_t context; /* NULL until first used */
    size_t in_flight;
};

enum { QUEUE_COUNT = 64 };

static struct queue queues[QUEUE_COUNT];
static atomic_bool refused;

/* A forked child inherits no context. */
static void forget_queues(void)
{
    memset(queues, 0, sizeof queues);
}

static __attribute__((constructor)) void install_fork_handler(void)
{
    pthread_atfork(NULL, NULL, forget_queues);
}

/* A sandbox may allow the setup and forbid the reaping, so try that before anything is sent. */
static bool set_up(struct queue *queue)
{
    if (io_setup(IO_BATCH_MAX, &queue->context) != 0) {
        queue->context = NULL;
        return false;
    }
    struct io_event event;
    const int reaped = io_getevents(queue->context, 1, 1, &event, &(struct timespec){0});
    if (reaped == 0 || reaped == -EINTR)
        return true;
    io_destroy(queue->context);
    queue->context = NULL;
    return false;
}

static struct queue *take_queue(void)
{
    for (size_t i = 0; i < QUEUE_COUNT && !refused; i++) {
        struct queue *queue = &queues[i];
        if (atomic_exchange(&queue->taken, true))
            continue;
        if (queue->context || set_up(queue))
            return queue;
        refused = true;
        queue->taken = false;
    }
    return NULL;
}

void *aio_start(int fd, enum io_direction direction, struct io_request *requests, size_t count)
{
    struct queue *queue = take_queue();
    if (!queue)
        return NULL;
    struct iocb blocks[IO_BATCH_MAX];
    struct iocb *pointers[IO_BATCH_MAX];
    for (size_t i = 0; i < count; i++) {
        (direction == IO_READING ? io_prep_pread : io_prep_pwrite)(
            &blocks[i], fd, requests[i].buffer, requests[i].size, (long long)requests[i].offset);
        blocks[i].data = &requests[i];
        pointers[i] = &blocks[i];
    }
    for (queue->in_flight = 0; queue->in_flight < count;) {
        const int sent = io_submit(queue->context, (long)(count - queue->in_flight),
                                   pointers + queue->in_flight);
        if (sent <= 0)
            break;
        queue->in_flight += (size_t)sent;
    }
    return queue;
}

static void record(const struct io_event *event)
{
    struct io_request *request = event->data;
    const long result = (long)event->res;
    if (result >= 0)
        request->done = (size_t)result;
    else if (result != -EAGAIN && result != -EINTR)
        request->error = (int)-result;
}

void aio_finish(void *token)
{
    struct queue *queue = token;
    while (queue->in_flight > 0) {
        struct io_event events[IO_BATCH_MAX];
        const long wanted = (long)queue->in_flight;
        const int reaped = io_getevents(queue->context, wanted, wanted, events, NULL);
        if (reaped == -EINTR)
            continue;
        if (reaped < 0) {
            /* This waits until the kernel has let go of the buffers. */
            io_destroy(queue->context);
            queue->context = NULL;
            refused = true;
            break;
        }
        for (int i = 0; i < reaped; i++)
            record(&events[i]);
        queue->in_flight -= (size_t)reaped;
    }
    queue->taken = false;
}
