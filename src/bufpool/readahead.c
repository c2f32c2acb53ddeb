#include "readahead.h"

/* Each group holds one of the process's few kernel queues until it ends. */
enum { READAHEADS_PER_PROCESS = 32 };

static atomic_size_t in_process;

/* A forked child has none of its parent's reads in flight. */
static void forget_groups(void)
{
    in_process = 0;
}

static __attribute__((constructor)) void install_fork_handler(void)
{
    pthread_atfork(NULL, NULL, forget_groups);
}

void readahead_slots_init(struct readahead_slots *slots, atomic_size_t *held_bytes)
{
    *slots = (struct readahead_slots){.held_bytes = held_bytes};
    pthread_mutex_init(&slots->mutex, NULL);
}

void readahead_slots_destroy(struct readahead_slots *slots)
{
    for (size_t i = 0; i < READAHEADS_PER_POOL; i++)
        readahead_end(slots->groups[i]);
    pthread_mutex_destroy(&slots->mutex);
}

void readahead_end(struct readahead *readahead)
{
    if (!readahead)
        return;
    reads_end(&readahead->reads);
    memory_free(readahead);
    in_process--;
}

/* Puts `readahead` in a free slot, or else in that of an old group, which it returns. Given NULL,
 * it takes an old group out. If another thread has the mutex, it returns `readahead` itself. */
static struct readahead *exchange(struct readahead_slots *slots, struct readahead *readahead)
{
    if (!mutex_lock_within(&slots->mutex, 0))
        return readahead;
    size_t slot = slots->next_victim++ % READAHEADS_PER_POOL;
    for (size_t tried = 0; tried < READAHEADS_PER_POOL && !slots->groups[slot] == !readahead;
         tried++)
        slot = (slot + 1) % READAHEADS_PER_POOL;
    struct readahead *replaced = slots->groups[slot];
    slots->groups[slot] = readahead;
    pthread_mutex_unlock(&slots->mutex);
    return replaced;
}

void readahead_start(struct readahead_slots *slots, struct io_file *file,
                     const struct block_ref *refs, size_t count, frame_prepare *prepare)
{
    if (in_process >= READAHEADS_PER_PROCESS)
        readahead_end(exchange(slots, NULL));
    struct readahead *readahead =
        in_process < READAHEADS_PER_PROCESS ? memory_alloc(sizeof *readahead) : NULL;
    if (!readahead)
        return;
    in_process++;
    readahead->prepare = prepare;
    readahead->reads.count = count;
    memcpy(readahead->reads.refs, refs, count * sizeof *refs);
    const dt_status status = reads_start(&readahead->reads, file, slots->held_bytes, false);
    readahead_end(status == DT_OK ? exchange(slots, readahead) : readahead);
}

static bool has_block(const struct readahead *readahead, struct block_ref ref)
{
    for (size_t i = 0; readahead && i < readahead->reads.count; i++)
        if (readahead->reads.refs[i].checksum == ref.checksum)
            return true;
    return false;
}

struct readahead *readahead_take(struct readahead_slots *slots, struct block_ref ref)
{
    struct readahead *readahead = NULL;
    if (!mutex_lock_within(&slots->mutex, 0))
        return NULL;
    for (size_t i = 0; !readahead && i < READAHEADS_PER_POOL; i++) {
        if (has_block(slots->groups[i], ref)) {
            readahead = slots->groups[i];
            slots->groups[i] = NULL;
        }
    }
    pthread_mutex_unlock(&slots->mutex);
    return readahead;
}
