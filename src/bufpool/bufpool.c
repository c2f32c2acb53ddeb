/* Misses: reading blocks, and offering them to the cache. */
#include "cache.h"
#include "readahead.h"
#include "shared_loads.h"

struct pool {
    struct bufpool shared;
    _Atomic uint64_t misses;
    atomic_size_t extra_bytes; /* of reads in flight and private frames */
    struct readahead_slots readahead;
    struct load_list loads;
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
    readahead_slots_init(&created->readahead, &created->extra_bytes);
    load_list_init(&created->loads);
    *pool = &created->shared;
    return DT_OK;
}

void bufpool_destroy(struct bufpool *pool)
{
    if (!pool)
        return;
    struct pool *self = pool_of(pool);
    readahead_slots_destroy(&self->readahead);
    cache_destroy(&self->cache);
    load_list_destroy(&self->loads);
    memory_free(self);
}

struct bufpool_stats bufpool_stats(struct bufpool *pool)
{
    const struct pool *self = pool_of(pool);
    return (struct bufpool_stats){counter_read(&pool->hits), self->misses, self->cache.bytes,
                                  self->extra_bytes + self->cache.spare_bytes};
}

size_t bufpool_readahead_bytes(struct bufpool *pool)
{
    const struct cache *cache = &pool_of(pool)->cache;
    return cache->is_congested ? 0 : cache->budget_bytes / SCAN_SHARE / 2;
}

/* How many more bytes may be read before they are needed. All of a pool's readers share one
 * allowance, so that its memory does not grow with their number. */
static size_t read_allowance(const struct pool *pool)
{
    const size_t allowance = (512 << 10) + pool->cache.budget_bytes / 8;
    const size_t left = allowance - min_size(pool->extra_bytes, allowance);
    return pool->cache.is_congested ? 0 : min_size(left, pool->cache.budget_bytes / 2);
}

static bool take_allowance(const struct pool *pool, struct block_ref ref, size_t *allowance)
{
    const size_t size = max_size(block_request(pool->shared.file, ref).size, ref.raw_size);
    const bool fits = size <= *allowance;
    *allowance -= fits ? size : 0;
    return fits;
}

static size_t private_size(size_t raw_size)
{
    return frame_extra_at(raw_size) + FRAME_MAX_EXTRA;
}

struct frame *frame_alloc(struct block_ref ref)
{
    struct frame *frame = memory_alloc(private_size(ref.raw_size));
    if (frame) {
        memset(frame, 0, sizeof *frame);
        frame->checksum = ref.checksum;
        frame->offset = ref.offset;
        frame->raw_size = (uint16_t)ref.raw_size;
        memset(frame->bytes + ref.raw_size, 0, FRAME_PADDING);
    }
    return frame;
}

struct frame *frame_copy(const struct frame *frame)
{
    struct frame *copy =
        frame_alloc((struct block_ref){frame->offset, frame->checksum, 0, frame->raw_size});
    if (copy) {
        memcpy(copy->view, frame->view, FRAME_VIEW_SIZE);
        memcpy(copy->bytes, frame->bytes, frame->raw_size);
    }
    return copy;
}

static void free_private(struct pool *pool, struct guard *guard, size_t pin)
{
    struct frame *frame = guard->owned[pin];
    if (frame)
        pool->extra_bytes -= private_size(frame->raw_size);
    memory_free(frame);
    guard->owned[pin] = NULL;
}

void pool_reader_free_private(struct pool_reader reader)
{
    while (reader.guard->owned_count > 0)
        free_private(pool_of(reader.pool), reader.guard, --reader.guard->owned_count);
}

/* Invariant 4 of bufpool.h. The guard takes the frame over. */
static void keep_private(struct pool *pool, struct guard *guard, size_t pin, struct frame *frame)
{
    free_private(pool, guard, pin);
    if (frame->has_hints)
        memset((uint8_t *)frame + frame_extra_at(frame->raw_size), 0, frame->extra_size);
    pool->extra_bytes += private_size(frame->raw_size);
    guard->owned[pin] = frame;
    guard->owned_count = (unsigned)max_size(guard->owned_count, pin + 1);
}

/* Returns what is wrong with the frame, or NULL. */
static const char *prepare_frame(const struct pool *pool, struct frame *frame,
                                 frame_prepare *prepare)
{
    frame->prepared = prepare != NULL;
    frame->wants_extras = !pool->cache.is_nearly_full;
    return prepare ? prepare(frame) : NULL;
}

void bufpool_offer(struct bufpool *pool, struct block_ref ref, const uint8_t *raw,
                   frame_prepare *prepare, enum block_use use)
{
    struct frame *frame = frame_alloc(ref);
    if (!frame)
        return;
    memcpy(frame->bytes, raw, ref.raw_size);
    const char *fault = prepare_frame(pool_of(pool), frame, prepare);
    assert(!fault);
    if (!fault)
        cache_add(&pool_of(pool)->cache, frame, use, NULL, 0);
    memory_free(frame);
}

void bufpool_forget(struct bufpool *pool, struct block_ref ref)
{
    cache_remove(&pool_of(pool)->cache, ref);
}

/* One call of bufpool_load(). */
struct miss {
    struct pool_reader reader;
    frame_prepare *prepare;
    enum block_use use;
    const struct wanted_block *needed; /* the one block that must have a frame, or NULL */
};

/* Waits for one of the reads, and gives `wanted` its frame. */
static dt_status decode(const struct miss *miss, struct reads *reads, size_t block,
                        struct wanted_block *wanted)
{
    struct pool *pool = pool_of(miss->reader.pool);
    struct frame *frame = frame_alloc(wanted->ref);
    if (!frame)
        return DT_ERR_NOMEM;
    dt_status status = reads_unpack(reads, block, frame->bytes);
    const char *fault = status == DT_OK ? prepare_frame(pool, frame, miss->prepare) : NULL;
    if (fault)
        status = BLOCK_DAMAGED(pool->shared.file, wanted->ref, fault);
    if (status == DT_OK) {
        pool->misses++;
        wanted->frame = cache_add(&pool->cache, frame, miss->use, miss->reader.guard, wanted->pin);
    }
    if (status == DT_OK && !wanted->frame && wanted == miss->needed) {
        keep_private(pool, miss->reader.guard, wanted->pin, frame);
        wanted->frame = frame;
    } else {
        memory_free(frame);
    }
    return status;
}

/* Returns the status of the needed block, if that is among the loads. */
static dt_status run_loads(const struct miss *miss, struct load *loads, size_t count)
{
    struct pool *pool = pool_of(miss->reader.pool);
    struct reads reads;
    for (reads.count = 0; reads.count < count; reads.count++)
        reads.refs[reads.count] = loads[reads.count].block->ref;
    const dt_status started = reads_start(&reads, pool->shared.file, &pool->extra_bytes, true);
    struct saved_error outcome;
    outcome.status = DT_OK;
    for (size_t i = 0; i < count; i++) {
        struct load *load = &loads[reads.order[i]];
        const dt_status status =
            started == DT_OK ? decode(miss, &reads, reads.order[i], load->block) : started;
        if (load->block == miss->needed && status != DT_OK)
            error_save(&outcome, status);
        if (load->is_listed)
            load_list_end(&pool->loads, load, status);
    }
    reads_end(&reads);
    return outcome.status == DT_OK ? DT_OK : error_restore(&outcome);
}

static bool fits_a_frame(struct block_ref ref)
{
    return block_ref_is_plausible(ref) && ref.raw_size <= FRAME_MAX_RAW_SIZE;
}

void bufpool_start_readahead(struct pool_reader reader, const struct wanted_block *blocks,
                             size_t count, frame_prepare *prepare)
{
    assert(count <= IO_BATCH_MAX);
    /* Through the page cache nothing would be in flight, and the kernel reads ahead by itself. */
    if (!reader.pool->file->direct)
        return;
    struct pool *pool = pool_of(reader.pool);
    struct block_ref missing[IO_BATCH_MAX];
    size_t missing_count = 0, allowance = read_allowance(pool);
    for (const struct wanted_block *block = blocks; block < blocks + count; block++)
        if (fits_a_frame(block->ref) &&
            !frame_find(reader, PIN_SCRATCH, block->ref, prepare != NULL) &&
            take_allowance(pool, block->ref, &allowance))
            missing[missing_count++] = block->ref;
    if (missing_count > 0)
        readahead_start(&pool->readahead, reader.pool->file, missing, missing_count, prepare);
}

/* Caches the blocks that were in the same readahead as this one. Those that fail are left to an
 * ordinary load, which reports why. */
static void collect_readahead(struct pool_reader reader, struct block_ref ref)
{
    struct readahead *readahead = readahead_take(&pool_of(reader.pool)->readahead, ref);
    for (size_t i = 0; readahead && i < readahead->reads.count; i++)
        decode(&(struct miss){reader, readahead->prepare, USE_SCAN, NULL}, &readahead->reads, i,
               &(struct wanted_block){readahead->reads.refs[i], PIN_SCRATCH, NULL});
    readahead_end(readahead);
}

/* With `shares`, other readers' loads serve too, and the first block is left without a frame if
 * such a load was slow, or could not cache it. */
static dt_status load_blocks(const struct miss *miss, struct wanted_block *blocks, size_t count,
                             bool shares)
{
    struct pool *pool = pool_of(miss->reader.pool);
    struct load loads[IO_BATCH_MAX];
    struct load_waiter waiter;
    bool waits = false;
    if (shares)
        load_list_lock(&pool->loads);
    const size_t granted = read_allowance(pool);
    size_t load_count = 0, allowance = granted;
    for (struct wanted_block *block = blocks; block < blocks + count; block++) {
        block->frame = bufpool_hit(miss->reader, block->pin, block->ref, miss->prepare, miss->use);
        if (block->frame || !fits_a_frame(block->ref))
            continue;
        struct load *running =
            shares ? load_list_find(&pool->loads, block->ref, miss->prepare) : NULL;
        if (running && block == blocks) {
            load_join(running, &waiter);
            waits = true;
        } else if (!running && (block == blocks || take_allowance(pool, block->ref, &allowance))) {
            loads[load_count] = (struct load){.block = block, .prepare = miss->prepare};
            if (shares)
                load_list_add(&pool->loads, &loads[load_count]);
            load_count++;
        }
    }
    const size_t taken = granted - allowance;
    pool->extra_bytes += taken; /* until the reads count themselves, as unlocking may yield */
    if (shares)
        load_list_unlock(&pool->loads);
    pool->extra_bytes -= taken;

    /* Our own loads end before we wait, so no two threads wait for each other. */
    const dt_status status = load_count ? run_loads(miss, loads, load_count) : DT_OK;
    return waits ? load_list_await(&pool->loads, &waiter) : status;
}

dt_status bufpool_load(struct pool_reader reader, struct wanted_block *blocks, size_t count,
                       frame_prepare *prepare, enum block_use use)
{
    assert(count >= 1 && count <= IO_BATCH_MAX && blocks->pin != PIN_SCRATCH);
    if (!fits_a_frame(blocks->ref))
        return BLOCK_DAMAGED(reader.pool->file, blocks->ref, "the pointer to it is impossible");
    gate_leave(reader.guard);
    collect_readahead(reader, blocks->ref);
    const struct miss miss = {reader, prepare, use, blocks};
    TRY(load_blocks(&miss, blocks, count, !reader.guard->shares_no_loads));
    return blocks->frame ? DT_OK : load_blocks(&miss, blocks, 1, false);
}
