/* Misses: one load for a block, however many threads want it. */
#include "cache.h"
#include "early.h"

/* A thread that waits for another's load. It lives on the waiter's stack. */
struct waiter {
    struct waiter *next;
    bool done;
    const struct frame *frame;
    struct saved_error error; /* if there is no frame */
};

/* A block that is being read. It lives on the loader's stack. */
struct load {
    struct load *next;
    struct block_ref ref;
    frame_prepare *prepare;
    struct waiter *waiters;
    const struct frame **frame; /* the caller's result; set under the mutex as it is cached */
};

struct pool {
    struct bufpool shared;
    _Atomic uint64_t misses;
    struct early_shelf early;
    pthread_mutex_t mutex; /* guards all that follows; never held across I/O */
    pthread_cond_t loaded;
    struct load *loads;
    struct cache cache;
};

static struct pool *pool_of(struct bufpool *shared)
{
    return (struct pool *)shared;
}

dt_status bufpool_create(struct io_file *file, size_t budget_bytes, struct bufpool **pool)
{
    struct pool *created = memory_aligned(CACHE_LINE, sizeof *created);
    if (!created)
        return DT_ERR_NOMEM;
    memset(created, 0, sizeof *created);
    created->shared.file = file;
    if (cache_init(&created->cache, &created->shared, budget_bytes) != DT_OK) {
        memory_free(created);
        return DT_ERR_NOMEM;
    }
    early_shelf_init(&created->early);
    pthread_mutex_init(&created->mutex, NULL);
    pthread_cond_init(&created->loaded, NULL);
    *pool = &created->shared;
    return DT_OK;
}

void bufpool_destroy(struct bufpool *pool)
{
    if (!pool)
        return;
    struct pool *self = pool_of(pool);
    early_shelf_destroy(&self->early);
    cache_destroy(&self->cache);
    pthread_mutex_destroy(&self->mutex);
    pthread_cond_destroy(&self->loaded);
    memory_free(self);
}

struct bufpool_stats bufpool_stats(struct bufpool *pool)
{
    struct pool *self = pool_of(pool);
    pthread_mutex_lock(&self->mutex);
    const struct bufpool_stats stats = {counter_read(&pool->hits), self->misses,
                                        cache_bytes(&self->cache)};
    pthread_mutex_unlock(&self->mutex);
    return stats;
}

size_t bufpool_read_ahead_bytes(struct bufpool *pool)
{
    struct pool *self = pool_of(pool);
    pthread_mutex_lock(&self->mutex);
    const bool congested = cache_is_congested(&self->cache);
    pthread_mutex_unlock(&self->mutex);
    return congested ? 0 : self->cache.budget_bytes / SCAN_SHARE / 2;
}

struct frame *frame_alloc(struct block_ref ref)
{
    struct frame *frame = memory_alloc(frame_extra_at(ref.raw_size) + FRAME_MAX_EXTRA);
    if (frame) {
        memset(frame, 0, sizeof *frame);
        frame->checksum = ref.checksum;
        frame->offset = ref.offset;
        frame->raw_size = (uint16_t)ref.raw_size;
        memset(frame->bytes + ref.raw_size, 0, FRAME_PADDING);
    }
    return frame;
}

/* Prepares a frame and puts a copy in the cache, unless an equal one got there first. */
static dt_status admit(struct pool *pool, struct block_ref ref, struct frame *frame,
                       frame_prepare *prepare, enum block_use use, const struct frame **cached)
{
    frame->prepared = prepare != NULL;
    frame->wants_extras = !pool->cache.is_nearly_full;
    const char *fault = prepare ? prepare(frame) : NULL;
    if (fault)
        return BLOCK_DAMAGED(pool->shared.file, ref, fault);
    pthread_mutex_lock(&pool->mutex);
    *cached = frame_find(&pool->shared, ref, frame->prepared);
    if (!*cached)
        *cached = cache_add(&pool->cache, frame, use);
    pthread_mutex_unlock(&pool->mutex);
    return *cached ? DT_OK : DT_ERR_NOMEM;
}

void bufpool_offer(struct bufpool *pool, struct block_ref ref, const uint8_t *raw,
                   frame_prepare *prepare, enum block_use use)
{
    struct frame *frame = bufpool_read_ahead_bytes(pool) ? frame_alloc(ref) : NULL;
    if (!frame)
        return;
    memcpy(frame->bytes, raw, ref.raw_size);
    const struct frame *cached;
    const dt_status status = admit(pool_of(pool), ref, frame, prepare, use, &cached);
    assert(status != DT_ERR_CORRUPT);
    (void)status;
    memory_free(frame);
}

void bufpool_forget(struct bufpool *pool, struct block_ref ref)
{
    struct pool *self = pool_of(pool);
    pthread_mutex_lock(&self->mutex);
    struct frame *frame = frame_find(pool, ref, true);
    if (frame || (frame = frame_find(pool, ref, false)))
        cache_remove(&self->cache, frame);
    pthread_mutex_unlock(&self->mutex);
}

/* A load that has cached its frame takes no more waiters: the frame may have been evicted since,
 * and a section that began after that would not keep it alive. */
static struct load *find_load(const struct pool *pool, struct block_ref ref, frame_prepare *prepare)
{
    for (struct load *load = pool->loads; load; load = load->next)
        if (load->ref.offset == ref.offset && load->ref.checksum == ref.checksum &&
            load->ref.raw_size == ref.raw_size && load->prepare == prepare && !*load->frame)
            return load;
    return NULL;
}

/* Hands a load's outcome to its waiters. Their sections began before the frame was cached. */
static void end_load(struct pool *pool, struct load *load, dt_status status)
{
    pthread_mutex_lock(&pool->mutex);
    struct load **link = &pool->loads;
    while (*link != load)
        link = &(*link)->next;
    *link = load->next;
    for (struct waiter *waiter = load->waiters; waiter; waiter = waiter->next) {
        waiter->done = true;
        waiter->frame = *load->frame;
        error_save(&waiter->error, status);
    }
    if (load->waiters)
        pthread_cond_broadcast(&pool->loaded);
    pool->misses += status == DT_OK;
    pthread_mutex_unlock(&pool->mutex);
}

static dt_status decode(struct pool *pool, struct reads *reads, size_t block,
                        frame_prepare *prepare, enum block_use use, const struct frame **cached)
{
    struct frame *frame = frame_alloc(reads->refs[block]);
    if (!frame)
        return DT_ERR_NOMEM;
    dt_status status = reads_unpack(reads, block, frame->bytes);
    if (status == DT_OK)
        status = admit(pool, reads->refs[block], frame, prepare, use, cached);
    memory_free(frame);
    return status;
}

/* Returns the status of loads[0]. */
static dt_status run_loads(struct pool *pool, struct load *loads, size_t count, enum block_use use)
{
    struct reads reads;
    for (reads.count = 0; reads.count < count; reads.count++)
        reads.refs[reads.count] = loads[reads.count].ref;
    const dt_status started = reads_start(&reads, pool->shared.file, true);
    struct saved_error first = {DT_OK, ""};
    for (size_t i = 0; i < count; i++) {
        const size_t block = reads.order[i];
        struct load *load = &loads[block];
        const dt_status status = started == DT_OK
                                     ? decode(pool, &reads, block, load->prepare, use, load->frame)
                                     : started;
        if (block == 0 && status != DT_OK)
            error_save(&first, status);
        end_load(pool, load, status);
    }
    reads_end(&reads);
    return first.status == DT_OK ? DT_OK : error_restore(&first);
}

static dt_status await(struct pool *pool, const struct waiter *waiter, const struct frame **frame)
{
    pthread_mutex_lock(&pool->mutex);
    while (!waiter->done)
        pthread_cond_wait(&pool->loaded, &pool->mutex);
    pthread_mutex_unlock(&pool->mutex);
    *frame = waiter->frame;
    return *frame ? DT_OK : error_restore(&waiter->error);
}

static bool fits_a_frame(struct block_ref ref)
{
    return block_ref_is_plausible(ref) && ref.raw_size <= FRAME_MAX_RAW_SIZE;
}

void bufpool_read_early(struct pool_reader reader, const struct block_ref *refs, size_t count,
                        frame_prepare *prepare)
{
    assert(count <= IO_BATCH_MAX);
    struct block_ref missing[IO_BATCH_MAX];
    size_t missing_count = 0;
    for (size_t i = 0; i < count; i++)
        if (fits_a_frame(refs[i]) && !frame_find(reader.pool, refs[i], prepare != NULL))
            missing[missing_count++] = refs[i];
    /* Through the page cache nothing would be in flight, and the kernel reads ahead by itself. */
    if (missing_count > 0 && reader.pool->file->direct)
        early_start(&pool_of(reader.pool)->early, reader.pool->file, missing, missing_count,
                    prepare);
}

/* Caches the blocks that were read early together with this one. Those that fail are left to an
 * ordinary load, which reports why. */
static void collect_early(struct pool *pool, struct block_ref ref)
{
    struct early_reads *early = early_take(&pool->early, ref);
    for (size_t i = 0; early && i < early->reads.count; i++) {
        const struct frame *cached;
        pool->misses += decode(pool, &early->reads, i, early->prepare, USE_SCAN, &cached) == DT_OK;
    }
    early_end(early);
}

dt_status bufpool_load(struct pool_reader reader, const struct block_ref *refs, size_t count,
                       frame_prepare *prepare, enum block_use use, const struct frame **frames)
{
    assert(count >= 1 && count <= IO_BATCH_MAX);
    struct pool *pool = pool_of(reader.pool);
    if (!fits_a_frame(refs[0]))
        return BLOCK_DAMAGED(reader.pool->file, refs[0], "the pointer to it is impossible");

    collect_early(pool, refs[0]);

    struct load loads[IO_BATCH_MAX];
    size_t load_count = 0;
    struct waiter waiter;
    bool waiting = false;
    pthread_mutex_lock(&pool->mutex);
    for (size_t i = 0; i < count; i++) {
        frames[i] = bufpool_hit(reader, refs[i], prepare, use);
        if (frames[i] || !fits_a_frame(refs[i]))
            continue;
        struct load *running = find_load(pool, refs[i], prepare);
        if (!running) {
            loads[load_count] = (struct load){pool->loads, refs[i], prepare, NULL, &frames[i]};
            pool->loads = &loads[load_count++];
        } else if (i == 0) {
            waiter.next = running->waiters;
            waiter.done = false;
            running->waiters = &waiter;
            waiting = true;
        }
    }
    pthread_mutex_unlock(&pool->mutex);

    /* Our own loads end before we wait, so no two threads wait for each other. */
    const dt_status status = load_count ? run_loads(pool, loads, load_count, use) : DT_OK;
    if (waiting)
        return await(pool, &waiter, &frames[0]);
    return frames[0] ? DT_OK : status;
}
