/* The front of src/bufpool: a bounded, read-only cache of checked and decompressed blocks. A frame
 * is one such block in memory. The path of a hit is inline in this header.
 *
 *   bufpool.c     misses: reading blocks and offering them to the cache
 *   cache         where frames live, and which are evicted
 *   block         a block in the file: its label, compression and checksum
 *   batch_read    reading several blocks at once
 *   readahead     reads that a scan starts before it needs the blocks
 *   shared_loads  one read for all the readers that miss on a block
 *
 * 1. A reader pins each frame in its own guard, and the frame stays readable until that pin is
 *    used again or the read ends. Pinned memory is not reused, and still counts against the budget.
 * 2. A frame is known by its offset and its checksum together. When an address is reused, even
 *    while a read of it is in flight, the new pointer cannot find the old bytes.
 * 3. A frame never changes and holds no pointers, so the pool may move it by copying. Hints are
 *    the exception: only prefetches rely on them, and a copy starts with none.
 * 4. Nobody needs the cache in order to go on. When all of it is pinned, or a thread has been
 *    stopped while changing it, a block is read into private memory and is not kept. */
#ifndef BUFPOOL_BUFPOOL_H
#define BUFPOOL_BUFPOOL_H

#include "block.h"

enum {
    FRAME_VIEW_SIZE = 360,       /* room before the bytes for what `prepare` works out */
    FRAME_PADDING = 32,          /* readable bytes after them */
    FRAME_MAX_EXTRA = 8192,      /* and after those, for what else it works out */
    FRAME_MAX_RAW_SIZE = 0xfc00, /* larger blocks go through block_read() */
};

struct frame {
    uint64_t checksum, offset;
    uint16_t raw_size, extra_size;
    atomic_bool referenced; /* wanted again since it was last moved */
    bool prepared : 1;
    bool wants_extras : 1; /* the pool has room, so the frame will stay long enough to repay them */
    bool has_hints : 1; /* its extra bytes are atomic words that any reader may set; 0 at first */
    bool : 0;
    bool live; /* in the table; under the cache's mutex */
    alignas(8) uint8_t view[FRAME_VIEW_SIZE];
    uint8_t bytes[];
};

/* Validates a frame's layout and fills its view and any extra bytes, once, before anyone else sees
 * it. Returns what is wrong, or NULL. */
typedef const char *frame_prepare(struct frame *frame);

/* How a block is wanted. What only scans have asked for is the first to go, so that a scan of any
 * length leaves the rest of the pool alone. */
enum block_use { USE_LOOKUP, USE_SCAN };

struct frame_table {
    size_t mask;
    struct frame_table *older;
    _Atomic uintptr_t slots[]; /* a frame's address; its low bits repeat some of its checksum */
};

/* What a hit touches. The rest of the pool is private. */
struct bufpool {
    _Atomic(struct frame_table *) table;
    struct io_file *file;
    alignas(CACHE_LINE) struct counter hits;
};

/* A thread's way into a pool, until pool_reader_end(). */
struct pool_reader {
    struct bufpool *pool;
    struct guard *guard;
};

/* The pin for a frame that will not be read: one that is only looked for, or read ahead. The other
 * pins are the caller's to allot. */
enum { PIN_SCRATCH = 0 };

struct bufpool_stats {
    uint64_t hits, misses;
    uint64_t bytes;       /* that count against the budget */
    uint64_t extra_bytes; /* of reads in flight, private frames, and segments kept for reuse */
};

dt_status bufpool_create(struct io_file *file, size_t budget_bytes, struct bufpool **pool);
void bufpool_destroy(struct bufpool *pool); /* NULL is allowed */
struct bufpool_stats bufpool_stats(struct bufpool *pool);

enum { FRAME_TAG_MASK = CACHE_LINE - 1 };

static inline uintptr_t frame_tag(uint64_t checksum)
{
    return checksum >> 58;
}

/* Where the block most likely is, or NULL, without touching the frame: for prefetching. */
HOT_INLINE const void *bufpool_guess(const struct bufpool *pool, uint64_t checksum)
{
    const struct frame_table *table = atomic_load_explicit(&pool->table, memory_order_acquire);
    for (size_t at = checksum;; at++) {
        const uintptr_t slot =
            atomic_load_explicit(&table->slots[at & table->mask], memory_order_relaxed);
        if (slot == 0 || (slot & FRAME_TAG_MASK) == frame_tag(checksum))
            return (const void *)(slot & ~(uintptr_t)FRAME_TAG_MASK);
    }
}

HOT_INLINE bool frame_is(const struct frame *frame, struct block_ref ref, bool prepared)
{
    return frame->checksum == ref.checksum && frame->offset == ref.offset &&
           frame->raw_size == ref.raw_size && frame->prepared == prepared;
}

/* The frame, pinned, or NULL. It can miss one whose slot is being moved. Either way the pin's last
 * frame must not be read again. */
HOT_INLINE struct frame *frame_find(struct pool_reader reader, size_t pin, struct block_ref ref,
                                    bool prepared)
{
    const struct frame_table *table = atomic_load(&reader.pool->table);
    for (size_t at = ref.checksum;; at++) {
        const _Atomic uintptr_t *slot_address = &table->slots[at & table->mask];
        const uintptr_t slot = atomic_load(slot_address);
        struct frame *frame = (struct frame *)(slot & ~(uintptr_t)FRAME_TAG_MASK);
        if (!frame)
            return NULL;
        if (unlikely((slot & FRAME_TAG_MASK) != frame_tag(ref.checksum)))
            continue;
        guard_pin(reader.guard, pin, frame);
        if (unlikely(atomic_load(slot_address) != slot ||
                     atomic_load(&reader.pool->table) != table)) {
            table = atomic_load(&reader.pool->table);
            at = ref.checksum - 1;
        } else if (likely(frame_is(frame, ref, prepared))) {
            return frame;
        }
    }
}

/* A hit, which takes no lock, or NULL. The caller counts it, if it makes use of it. */
HOT_INLINE const struct frame *bufpool_peek(struct pool_reader reader, size_t pin,
                                            struct block_ref ref, frame_prepare *prepare,
                                            enum block_use use)
{
    struct frame *frame = frame_find(reader, pin, ref, prepare != NULL);
    if (likely(frame) && use == USE_LOOKUP &&
        !atomic_load_explicit(&frame->referenced, memory_order_relaxed))
        atomic_store_explicit(&frame->referenced, true, memory_order_relaxed);
    return frame;
}

HOT_INLINE void bufpool_count_hits(struct pool_reader reader, size_t hits)
{
    counter_add(&reader.pool->hits, reader.guard, hits);
}

HOT_INLINE const struct frame *bufpool_hit(struct pool_reader reader, size_t pin,
                                           struct block_ref ref, frame_prepare *prepare,
                                           enum block_use use)
{
    const struct frame *frame = bufpool_peek(reader, pin, ref, prepare, use);
    if (likely(frame))
        bufpool_count_hits(reader, 1);
    return frame;
}

/* A block to load. With PIN_SCRATCH it is only read ahead, and `frame` must not be read. */
struct wanted_block {
    struct block_ref ref;
    size_t pin;
    const struct frame *frame; /* the result */
};

/* Loads up to IO_BATCH_MAX blocks with their reads in flight together; `prepare` may be NULL.
 * Readers that miss on one block share one read and its outcome. The status is that of the first
 * block; each of the others has no frame if it is not to be had at once. A writer leaves its gate.
 * DT_ERR_CORRUPT: the bytes do not match the pointer, or `prepare` refused them. Nothing is cached
 * then. */
dt_status bufpool_load(struct pool_reader reader, struct wanted_block *blocks, size_t count,
                       frame_prepare *prepare, enum block_use use);

HOT_INLINE dt_status bufpool_get(struct pool_reader reader, size_t pin, struct block_ref ref,
                                 frame_prepare *prepare, enum block_use use,
                                 const struct frame **frame)
{
    *frame = bufpool_hit(reader, pin, ref, prepare, use);
    if (likely(*frame))
        return DT_OK;
    struct wanted_block block = {ref, pin, NULL};
    const dt_status status = bufpool_load(reader, &block, 1, prepare, use);
    *frame = block.frame;
    return status;
}

void pool_reader_free_private(struct pool_reader reader);

/* Lets go of all the reader's frames. It may then be used again. */
HOT_INLINE void pool_reader_end(struct pool_reader reader)
{
    guard_unpin_all(reader.guard);
    if (unlikely(reader.guard->owned_count > 0))
        pool_reader_free_private(reader);
}

/* Starts reading up to IO_BATCH_MAX blocks that a scan will want, and returns. The reads outlast
 * the reader; the first load of one of the blocks caches them all. */
void bufpool_start_readahead(struct pool_reader reader, const struct wanted_block *blocks,
                             size_t count, frame_prepare *prepare);

/* How many raw bytes a scan may read ahead without pushing out what it read before. */
size_t bufpool_readahead_bytes(struct bufpool *pool);

/* Caches a block that a checkpoint has just made, if there is memory for it, so that the new root
 * is as warm as the old one. */
void bufpool_offer(struct bufpool *pool, struct block_ref ref, const uint8_t *raw,
                   frame_prepare *prepare, enum block_use use);

/* Lets go of a block that the newest root no longer has. It only saves memory. */
void bufpool_forget(struct bufpool *pool, struct block_ref ref);

/* Memory for a frame outside the pool, with its header filled in. The caller frees it. */
struct frame *frame_alloc(struct block_ref ref);

/* The same with a frame's view and bytes, but not its extra bytes. */
struct frame *frame_copy(const struct frame *frame);

/* Where the extra bytes are, from the start of the frame. */
static inline size_t frame_extra_at(size_t raw_size)
{
    return sizeof(struct frame) + round_up(raw_size, sizeof(uint64_t)) + FRAME_PADDING;
}

static inline size_t frame_size(const struct frame *frame)
{
    return round_up(frame_extra_at(frame->raw_size) + frame->extra_size, CACHE_LINE);
}

#endif
