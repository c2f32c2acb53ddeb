#include "readahead.h"

/* Each group holds one of the process's few kernel queues until it ends. */
enum { EARLY_PER_PROCESS = 32 };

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

void early_shelf_init(struct early_shelf *shelf, atomic_size_t *held_bytes)
{
    *shelf = (struct early_shelf){.held_bytes = held_bytes};
    pthread_mutex_init(&shelf->mutex, NULL);
}

void early_shelf_destroy(struct early_shelf *shelf)
{
    for (size_t i = 0; i < EARLY_PER_POOL; i++)
        early_end(shelf->places[i]);
    pthread_mutex_destroy(&shelf->mutex);
}

void early_end(struct early_reads *early)
{
    if (!early)
        return;
    reads_end(&early->reads);
    memory_free(early);
    in_process--;
}

/* Puts `early` in a free place, or else in that of an old group, which it returns. NULL takes an
 * old group out. A busy shelf gives `early` back. */
static struct early_reads *exchange(struct early_shelf *shelf, struct early_reads *early)
{
    if (!mutex_lock_within(&shelf->mutex, 0))
        return early;
    size_t place = shelf->turn++ % EARLY_PER_POOL;
    for (size_t tried = 0; tried < EARLY_PER_POOL && !shelf->places[place] == !early; tried++)
        place = (place + 1) % EARLY_PER_POOL;
    struct early_reads *replaced = shelf->places[place];
    shelf->places[place] = early;
    pthread_mutex_unlock(&shelf->mutex);
    return replaced;
}

void early_start(struct early_shelf *shelf, struct io_file *file, const struct block_ref *refs,
                 size_t count, frame_prepare *prepare)
{
    if (in_process >= EARLY_PER_PROCESS)
        early_end(exchange(shelf, NULL));
    struct early_reads *early = in_process < EARLY_PER_PROCESS ? memory_alloc(sizeof *early) : NULL;
    if (!early)
        return;
    in_process++;
    early->prepare = prepare;
    early->reads.count = count;
    memcpy(early->reads.refs, refs, count * sizeof *refs);
    const dt_status status = reads_start(&early->reads, file, shelf->held_bytes, false);
    early_end(status == DT_OK ? exchange(shelf, early) : early);
}

static bool has_block(const struct early_reads *early, struct block_ref ref)
{
    for (size_t i = 0; early && i < early->reads.count; i++)
        if (early->reads.refs[i].checksum == ref.checksum)
            return true;
    return false;
}

struct early_reads *early_take(struct early_shelf *shelf, struct block_ref ref)
{
    struct early_reads *early = NULL;
    if (!mutex_lock_within(&shelf->mutex, 0))
        return NULL;
    for (size_t i = 0; !early && i < EARLY_PER_POOL; i++) {
        if (has_block(shelf->places[i], ref)) {
            early = shelf->places[i];
            shelf->places[i] = NULL;
        }
    }
    pthread_mutex_unlock(&shelf->mutex);
    return early;
}
