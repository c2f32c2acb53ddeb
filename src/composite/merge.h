/* The one merge of an index's layers, for every kind of tree and both directions.
 *
 * It holds a batch of copies from each layer and nothing of the trees, so writes, checkpoints and
 * evictions cannot invalidate it, and an idle one keeps no space from being reused. When a batch is
 * used up, the span is cut back to what is left and the batch is read again; if the layers have
 * been replaced meanwhile, all of them are. */
#ifndef COMPOSITE_MERGE_H
#define COMPOSITE_MERGE_H

#include "access.h"

enum source_name { ACTIVE, FROZEN, DISK, SOURCE_COUNT }; /* the first with a full key wins */

enum { MERGED_MAX_ENTRIES = 64 };

struct source {
    size_t next;       /* in the batch */
    uint64_t progress; /* entries in earlier batches of this span */
    struct batch batch;
};

/* Entries in a scan's order, which last until the merge goes on. */
struct run {
    const struct entry *next, *end;
};

struct merge {
    struct run run; /* what the caller has yet to take */
    dt_index *index;
    unsigned flags;
    uint64_t serial; /* of the layer set that the batches came from */
    struct span span;
    struct bookmark bookmark; /* the end of the DiskTree's batch */
    struct source sources[SOURCE_COUNT];
    struct entry merged[MERGED_MAX_ENTRIES]; /* a run that comes from several batches */
    uint8_t low_key[DT_MAX_KEY_SIZE], high_key[DT_MAX_KEY_SIZE];
};

/* Makes a merge that has nothing left. */
void merge_init(struct merge *merge);
void merge_free(struct merge *merge);

/* Starts over on any index, keeping the memory. The span is copied. */
void merge_start(struct merge *merge, dt_index *index, const struct span *span, unsigned flags);

/* Once the run is taken, gets another that is not empty, or DT_END. Given `rows`, which is empty,
 * it may put some live rows there instead. */
dt_status merge_advance(struct merge *merge, struct row_buffer *rows);

#endif
