/* The one merge of an index's layers, for every kind of tree and both directions.
 *
 * It holds a batch of copies from each MemTree and each tier, and nothing of the trees, so writes,
 * checkpoints and evictions cannot invalidate it, and an idle one keeps no space from being reused.
 * When a batch is used up, the span is cut back to what is left and the batch is read again; if the
 * layers have been replaced meanwhile, all of them are.
 *
 *   refill.c  reading the batches, and skipping what is known to be dead
 *   merge.c   merging them into runs */
#ifndef COMPOSITE_MERGE_H
#define COMPOSITE_MERGE_H

#include "access.h"

/* A flag beside the public ones: the index has no real overlay, and so no dead spans. */
enum { SCAN_WITHOUT_OVERLAY = 1 << 30 };

enum source_name { ACTIVE, FROZEN, BASE, FIXED_SOURCES };
enum { MERGED_MAX_ENTRIES = 64, MAX_SOURCES = FIXED_SOURCES + MAX_TIERS - 1 };

struct source {
    size_t next;              /* in the batch */
    uint64_t progress;        /* entries in earlier batches of this span */
    struct bookmark bookmark; /* the end of a tier's batch */
    struct batch batch;
};

/* Entries in a scan's order, which last until the merge goes on. */
struct run {
    const struct entry *next, *end;
};

/* The part of the span that the scan has just passed without meeting a live entry. */
struct dead_stretch {
    bool is_open;   /* otherwise one opens with the next refill */
    bool has_start; /* otherwise it starts where the span does */
    bool was_skipped_into;
    size_t tombstones; /* that the scan has had to pass in it */
    struct cut start;
};

struct merge {
    struct run run; /* what the caller has yet to take */
    dt_index *index;
    unsigned flags;
    bool has_read;        /* since the start */
    uint64_t serial;      /* of the layer set that the batches came from */
    uint64_t watch_count; /* of the overlay's dead spans, before they were read */
    struct span span;
    struct dead_stretch dead;

    /* The fixed sources, and then one for each delta from the lowest up, made when first needed. */
    struct source *sources[MAX_SOURCES];
    size_t source_count;
    /* Those above the base that the last refill left with entries. The first with a full key wins.
     */
    struct source *changes[MAX_SOURCES];
    size_t change_count;

    struct source fixed[FIXED_SOURCES];
    struct entry merged[MERGED_MAX_ENTRIES]; /* a run that comes from several batches */
    uint8_t low_key[DT_MAX_KEY_SIZE], high_key[DT_MAX_KEY_SIZE], dead_key[DT_MAX_KEY_SIZE];
};

static inline bool is_reverse(const struct merge *merge)
{
    return merge->flags & DT_SCAN_REVERSE;
}

static inline bool is_used_up(const struct source *source)
{
    return source->next == source->batch.count;
}

static inline bool needs_refill(const struct source *source)
{
    return is_used_up(source) && !source->batch.last;
}

/* Makes a merge that has nothing left. */
void merge_init(struct merge *merge);
void merge_free(struct merge *merge);

/* Starts over on any index, keeping the memory. The span is copied. */
void merge_start(struct merge *merge, dt_index *index, const struct span *span, unsigned flags);

/* Reads the sources that need it. With `rows`, as for merge_advance(). */
dt_status merge_refill(struct merge *merge, struct row_buffer *rows);

/* Ends the dead stretch at a live entry or, if that is NULL, at the span's end. */
void merge_end_dead_stretch(struct merge *merge, const struct full_key *live);

/* Once the run is taken, gets another that is not empty, or DT_END. Given `rows`, which is empty,
 * it may put some live rows there instead. */
dt_status merge_advance(struct merge *merge, struct row_buffer *rows);

#endif
