/* Counts: the DiskTree's own, corrected for what the MemTrees add and take away. */
#include "access.h"

static const struct memtree *tree_of(const struct visit *visit, bool frozen)
{
    return frozen ? &visit->layers->frozen : visit->layers->active;
}

dt_status each_in_memory(dt_index *index, bool frozen, const struct span *span,
                         dt_status (*each)(dt_index *, const struct entry *, void *context),
                         void *context)
{
    struct mem_scan scan;
    mem_scan_begin(&scan, span);
    dt_status status = DT_OK;
    while (status == DT_OK && !scan.batch.last) {
        struct visit visit;
        status = visit_begin(&visit, index, false);
        if (status != DT_OK)
            break;
        status = mem_scan_read(&scan, tree_of(&visit, frozen));
        visit_end(&visit);
        for (size_t i = 0; status == DT_OK && i < scan.batch.count; i++)
            status = each(index, &scan.batch.entries[i], context);
    }
    mem_scan_end(&scan);
    return status;
}

struct tally {
    bool frozen;
    uint64_t live;
};

/* An entry counts if it is live, instead of whatever the layers below have in its place. */
static dt_status correct_count(dt_index *index, const struct entry *entry, void *context)
{
    struct tally *tally = context;
    struct visit visit;
    TRY(visit_begin(&visit, index, false));
    dt_row_id row;
    const dt_status below =
        tally->frozen ? disk_find(visit.reader, &visit.layers->disk, &entry->place, &row, NULL)
                      : find_cold(&visit, &entry->place, &row);
    visit_end(&visit);
    tally->live += (uint64_t)!entry->deleted - (below == DT_OK);
    return below < 0 ? below : DT_OK;
}

/* What one MemTree adds to the count, judged by a few entries at each end of the span. */
struct share {
    int64_t live;
    bool has_entries;
};

static dt_status add_share(const struct memtree *tree, const struct span *span, struct batch *batch,
                           struct share *share)
{
    enum { SAMPLE = 32 };
    int64_t sum = 0;
    size_t sampled = 0;
    if (memtree_is_empty(tree))
        return DT_OK;
    for (size_t end = 0; end < 2; end++) {
        batch->wanted = SAMPLE;
        TRY(memtree_read(tree, span, end == 1, batch));
        for (size_t i = 0; i < batch->count; i++)
            sum += !batch->entries[i].deleted - batch->entries[i].covers_cold;
        sampled += batch->count;
        if (end == 0 && batch->last)
            break;
    }
    share->has_entries |= sampled > 0;
    if (sampled > batch->count)
        sum = sum * (int64_t)max_size(memtree_estimate(tree, span), sampled / 2) / (int64_t)sampled;
    share->live += sum;
    return DT_OK;
}

static dt_status measure(dt_index *index, const struct span *span, uint64_t *on_disk,
                         struct share *share)
{
    struct visit visit;
    TRY(visit_begin(&visit, index, false));
    struct batch batch;
    batch.bytes = (struct buffer){0};
    dt_status status;
    do {
        *share = (struct share){0};
        status = add_share(visit.layers->active, span, &batch, share);
    } while (status == DT_OK && !visit_is_current(&visit) &&
             (status = visit_refresh(&visit, index, false)) == DT_OK);
    if (status == DT_OK)
        status = add_share(&visit.layers->frozen, span, &batch, share);
    if (status == DT_OK)
        status = disk_count(visit.reader, &visit.layers->disk, span, on_disk);
    visit_end(&visit);
    buffer_free(&batch.bytes);
    return status;
}

dt_status index_count(dt_index *index, const struct span *span, bool is_still, uint64_t *live)
{
    struct share share;
    struct tally tally = {true, 0};
    TRY(measure(index, span, &tally.live, &share));
    if (share.has_entries) {
        if (!is_still)
            return DT_MISMATCH;
        TRY(each_in_memory(index, true, span, correct_count, &tally));
        tally.frozen = false;
        TRY(each_in_memory(index, false, span, correct_count, &tally));
    }
    *live = tally.live;
    return DT_OK;
}

dt_status index_estimate(dt_index *index, const struct span *span, uint64_t *live)
{
    struct share share;
    uint64_t on_disk = 0;
    TRY(measure(index, span, &on_disk, &share));
    *live = share.live < 0 && (uint64_t)-share.live > on_disk ? 0 : on_disk + (uint64_t)share.live;
    return DT_OK;
}

dt_status dt_index_estimate(dt_index *index, const dt_range *range, uint64_t *live)
{
    REQUIRE_HANDLE(index);
    REQUIRE(live);
    struct span span;
    TRY(span_of_range(range, &span));
    return index_estimate(index, &span, live);
}
