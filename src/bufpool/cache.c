#include "cache.h"

/* Frames follow in the next cache line. */
struct segment {
    struct segment *next;
    size_t size, used;
};

enum {
    LARGEST_SEGMENT = (256 << 10) - CACHE_LINE, /* eight fill a huge page */
    FEWEST_SEGMENTS = 256, /* so that many readers' pins leave most of them free to be recycled */
    SMALL_POOL = 4 << 20,  /* below this each frame is a segment of its own */
    FIRST_SLOTS = 256,
    RETENTION_LIMIT_BYTES =
        SMALL_POOL, /* bytes that one addition recycles before it retains no frame */
};

static struct frame *frame_at(uintptr_t slot)
{
    return (struct frame *)(slot & ~(uintptr_t)FRAME_TAG_MASK);
}

static uintptr_t slot_for(const struct frame *frame)
{
    return (uintptr_t)frame | frame_tag(frame->checksum);
}

/* The slot that holds `content`, which is 0 to find a free one. */
static size_t table_position(const struct frame_table *table, uint64_t checksum, uintptr_t content)
{
    size_t at = checksum & table->mask;
    while (table->slots[at] != content)
        at = (at + 1) & table->mask;
    return at;
}

/* Readers may still be in the older tables, which stay: together they are smaller than this one. */
static dt_status table_grow(struct bufpool *pool)
{
    struct frame_table *older = pool->table;
    const size_t count = older ? 2 * (older->mask + 1) : FIRST_SLOTS;
    struct frame_table *table = memory_zeroed(1, sizeof *table + count * sizeof table->slots[0]);
    if (!table)
        return DT_ERR_NOMEM;
    table->mask = count - 1;
    table->older = older;
    for (size_t at = 0; older && at <= older->mask; at++) {
        const uintptr_t slot = older->slots[at];
        if (slot)
            table->slots[table_position(table, frame_at(slot)->checksum, 0)] = slot;
    }
    pool->table = table;
    return DT_OK;
}

static struct frame *table_find(const struct cache *cache, struct block_ref ref, bool prepared)
{
    const struct frame_table *table = cache->pool->table;
    for (size_t at = ref.checksum;; at++) {
        const uintptr_t slot = table->slots[at & table->mask];
        if (slot == 0 || ((slot & FRAME_TAG_MASK) == frame_tag(ref.checksum) &&
                          frame_is(frame_at(slot), ref, prepared)))
            return frame_at(slot);
    }
}

static void table_remove(struct cache *cache, struct frame *frame)
{
    struct frame_table *table = cache->pool->table;
    size_t hole = table_position(table, frame->checksum, slot_for(frame));
    /* Later frames of the run move up, unless that would put them before their own first slot. */
    for (size_t at = hole + 1; table->slots[at & table->mask]; at++) {
        const uintptr_t slot = table->slots[at & table->mask];
        if (((at - frame_at(slot)->checksum) & table->mask) >= at - hole) {
            table->slots[hole & table->mask] = slot;
            hole = at;
        }
    }
    table->slots[hole & table->mask] = 0;
    frame->live = false;
    cache->frame_count--;
    cache->live_bytes -= frame_size(frame);
}

static void queue_push(struct segment_queue *queue, struct segment *segment)
{
    segment->next = NULL;
    *(queue->oldest ? &queue->newest->next : &queue->oldest) = segment;
    queue->newest = segment;
    queue->count++;
    queue->bytes += segment->size;
}

static struct segment *queue_pop(struct segment_queue *queue)
{
    struct segment *segment = queue->oldest;
    queue->oldest = segment->next;
    queue->count--;
    queue->bytes -= segment->size;
    return segment;
}

static bool is_small(const struct cache *cache)
{
    return cache->budget_bytes < SMALL_POOL;
}

static void free_segment(struct cache *cache, struct segment *segment)
{
    if (is_small(cache))
        memory_free_padded(segment);
    else
        slab_free(&cache->slab, segment);
}

static size_t queued_bytes(const struct cache *cache)
{
    return cache->queues[USE_LOOKUP].bytes + cache->queues[USE_SCAN].bytes;
}

static size_t held_bytes(const struct cache *cache)
{
    return queued_bytes(cache) + cache->retired.bytes;
}

static bool is_pinned(const struct segment *segment)
{
    return guards_pin_within(segment, segment->size);
}

/* The table has none of the segment's frames any more, so no new pin of them can pass its check. */
static void retire(struct cache *cache, struct segment *segment)
{
    if (is_pinned(segment))
        queue_push(&cache->retired, segment);
    else
        free_segment(cache, segment);
}

static void free_retired(struct cache *cache)
{
    for (size_t left = cache->retired.count; left > 0; left--)
        retire(cache, queue_pop(&cache->retired));
}

/* The size of the segment that `size` more bytes would add to the queue, or 0 if they fit. */
static size_t growth_for(const struct cache *cache, enum block_use use, size_t size)
{
    const struct segment_queue *queue = &cache->queues[use];
    if (queue->filling && queue->filling->used + size <= queue->filling->size)
        return 0;
    return is_small(cache) ? CACHE_LINE + size : cache->slab.cell_size;
}

/* Copies the frame to the back of a queue, whatever the budget says. */
static struct frame *append(struct cache *cache, const struct frame *frame, enum block_use use)
{
    const size_t size = frame_size(frame);
    const size_t growth = growth_for(cache, use, size);
    if (growth) {
        struct segment *added =
            is_small(cache) ? memory_alloc_padded(CACHE_LINE, growth) : slab_alloc(&cache->slab);
        if (!added)
            return NULL;
        *added = (struct segment){.size = growth, .used = CACHE_LINE};
        queue_push(&cache->queues[use], added);
        cache->queues[use].filling = added;
        cache->peak_bytes = max_size(cache->peak_bytes, held_bytes(cache));
    }
    struct segment *segment = cache->queues[use].filling;
    assert(segment);
    struct frame *copy = (struct frame *)((uint8_t *)segment + segment->used);
    segment->used += size;
    copy->checksum = frame->checksum;
    copy->offset = frame->offset;
    copy->raw_size = frame->raw_size;
    copy->extra_size = frame->extra_size;
    atomic_init(&copy->referenced, false);
    copy->prepared = frame->prepared;
    copy->has_hints = frame->has_hints;
    copy->live = true;
    memcpy(copy->view, frame->view, FRAME_VIEW_SIZE);
    memcpy(copy->bytes, frame->bytes, (size_t)frame->raw_size + FRAME_PADDING);
    const size_t extra_at = frame_extra_at(frame->raw_size);
    if (frame->has_hints)
        memset((uint8_t *)copy + extra_at, 0, frame->extra_size);
    else
        memcpy((uint8_t *)copy + extra_at, (const uint8_t *)frame + extra_at, frame->extra_size);
    return copy;
}

enum retention { RETAIN_NONE, RETAIN_REFERENCED, RETAIN_ALL };

/* Takes out the oldest segment that is not pinned. Those that are go to the back. */
static struct segment *take_victim(struct segment_queue *queue)
{
    for (size_t left = queue->count; left > 0; left--) {
        struct segment *segment = queue_pop(queue);
        if (!is_pinned(segment)) {
            queue->filling = queue->filling == segment ? NULL : queue->filling;
            return segment;
        }
        queue_push(queue, segment);
    }
    return NULL;
}

/* Returns the segment's size, or 0 if the queue has none to give. */
static size_t recycle_oldest(struct cache *cache, enum block_use use, enum retention retention)
{
    struct segment *segment = take_victim(&cache->queues[use]);
    if (!segment)
        return 0;
    for (size_t at = CACHE_LINE; at < segment->used;) {
        struct frame *frame = (struct frame *)((uint8_t *)segment + at);
        at += frame_size(frame);
        if (!frame->live)
            continue;
        const bool referenced = frame->referenced;
        struct frame *copy = NULL;
        if (retention == RETAIN_ALL || (retention == RETAIN_REFERENCED && referenced))
            copy = append(cache, frame, referenced ? USE_LOOKUP : use);
        if (copy) {
            struct frame_table *table = cache->pool->table;
            table->slots[table_position(table, frame->checksum, slot_for(frame))] = slot_for(copy);
        } else {
            table_remove(cache, frame);
        }
    }
    const size_t size = segment->size;
    retire(cache, segment);
    return size;
}

/* Forgotten frames leave holes. Closing them, a segment at a time, keeps the pool from growing to
 * its budget, and then evicting, for data that needs a fraction of it. */
static void close_holes(struct cache *cache)
{
    for (size_t i = 0; i < 4; i++) {
        const enum block_use use = i % 2 ? USE_SCAN : USE_LOOKUP;
        const size_t tolerated =
            cache->live_bytes + cache->live_bytes / 2 + 4 * (size_t)LARGEST_SEGMENT;
        if (queued_bytes(cache) > tolerated)
            recycle_oldest(cache, use, RETAIN_ALL);
    }
}

/* False: what would have to go is pinned. */
static bool make_room(struct cache *cache, enum block_use use, size_t size)
{
    if (CACHE_LINE + size > cache->budget_bytes)
        return false;
    if (growth_for(cache, use, size)) {
        free_retired(cache);
        close_holes(cache);
    }
    for (size_t recycled = 0;
         held_bytes(cache) + growth_for(cache, use, size) > cache->budget_bytes;) {
        const enum retention retention =
            recycled < RETENTION_LIMIT_BYTES ? RETAIN_REFERENCED : RETAIN_NONE;
        const bool from_scans = cache->queues[USE_SCAN].bytes > cache->budget_bytes / SCAN_SHARE;
        size_t freed = recycle_oldest(cache, from_scans ? USE_SCAN : USE_LOOKUP, retention);
        if (freed == 0)
            freed = recycle_oldest(cache, from_scans ? USE_LOOKUP : USE_SCAN, retention);
        if (freed == 0)
            return false;
        recycled += freed;
    }
    return true;
}

/* In a full pool, a block that one lookup wanted is no likelier to be wanted again than those that
 * it would push out, so it waits in the scan queue until it is wanted again. A few go straight into
 * the lookup queue, so that a new working set displaces an old one however seldom it repeats. */
static enum block_use queue_for(struct cache *cache, enum block_use use)
{
    enum { ONE_IN = 16 };
    return use == USE_LOOKUP && cache->is_nearly_full && ++cache->lookup_admissions % ONE_IN != 0
               ? USE_SCAN
               : use;
}

static struct frame *insert(struct cache *cache, const struct frame *frame, enum block_use use)
{
    use = queue_for(cache, use);
    if (!make_room(cache, use, frame_size(frame)))
        return NULL;
    if (2 * cache->frame_count > cache->pool->table->mask && table_grow(cache->pool) != DT_OK)
        return NULL;
    struct frame *copy = append(cache, frame, use);
    if (!copy)
        return NULL;
    struct frame_table *table = cache->pool->table;
    table->slots[table_position(table, copy->checksum, 0)] = slot_for(copy);
    cache->frame_count++;
    cache->live_bytes += frame_size(copy);
    cache->is_nearly_full = cache->live_bytes > cache->budget_bytes - cache->budget_bytes / 4;
    return copy;
}

/* The mutex's holder may have been stopped. Once one thread has waited for it in vain, the others
 * do not wait, until one of them gets the mutex again. */
static bool lock(struct cache *cache)
{
    enum { LONGEST_WAIT_NS = 5 * NS_PER_MS };
    const bool was_stuck = atomic_load_explicit(&cache->is_stuck, memory_order_relaxed);
    const bool is_locked = mutex_lock_within(&cache->mutex, was_stuck ? 0 : LONGEST_WAIT_NS);
    atomic_store_explicit(&cache->is_stuck, !is_locked, memory_order_relaxed);
    return is_locked;
}

const struct frame *cache_add(struct cache *cache, const struct frame *frame, enum block_use use,
                              struct guard *guard, size_t pin)
{
    const struct frame *cached = NULL;
    if (lock(cache)) {
        const struct block_ref ref = {frame->offset, frame->checksum, 0, frame->raw_size};
        cached = table_find(cache, ref, frame->prepared);
        if (!cached)
            cached = insert(cache, frame, use);
        if (cached && guard)
            guard_pin(guard, pin, cached);
        cache->bytes = held_bytes(cache);
        cache->spare_bytes = is_small(cache) ? 0 : cache->peak_bytes - held_bytes(cache);
        pthread_mutex_unlock(&cache->mutex);
    }
    atomic_store_explicit(&cache->is_congested, !cached, memory_order_relaxed);
    return cached;
}

void cache_remove(struct cache *cache, struct block_ref ref)
{
    if (!lock(cache))
        return;
    struct frame *frame = table_find(cache, ref, true);
    if (frame || (frame = table_find(cache, ref, false)))
        table_remove(cache, frame);
    pthread_mutex_unlock(&cache->mutex);
}

static size_t segment_size(size_t budget_bytes)
{
    const size_t one_frame = CACHE_LINE + frame_extra_at(FRAME_MAX_RAW_SIZE) + FRAME_MAX_EXTRA;
    return min_size(round_up(max_size(budget_bytes / FEWEST_SEGMENTS, one_frame), CACHE_LINE),
                    LARGEST_SEGMENT);
}

dt_status cache_init(struct cache *cache, struct bufpool *pool, size_t budget_bytes)
{
    *cache = (struct cache){
        .pool = pool,
        .budget_bytes = budget_bytes,
        .slab = {.cell_size = segment_size(budget_bytes), .budget_bytes = budget_bytes}};
    TRY(table_grow(pool));
    pthread_mutex_init(&cache->mutex, NULL);
    return DT_OK;
}

void cache_destroy(struct cache *cache)
{
    struct segment_queue *queues[] = {&cache->queues[0], &cache->queues[1], &cache->retired};
    for (size_t i = 0; i < COUNT_OF(queues); i++)
        while (queues[i]->oldest)
            free_segment(cache, queue_pop(queues[i]));
    slab_destroy(&cache->slab);
    pthread_mutex_destroy(&cache->mutex);
    for (struct frame_table *table = cache->pool->table, *older; table; table = older) {
        older = table->older;
        memory_free(table);
    }
}
