/* Counts: the DiskTree's own, corrected for what the MemTrees add and take away. */
#include "access.h"

static const struct memtree *tree_of(const struct index_access *access, bool frozen)
{
    return frozen ? &access->layers->frozen : access->layers->active;
}

dt_status each_in_memory(dt_index *index, bool frozen, const struct span *span,
                         dt_status (*each)(dt_index *, const struct entry *, void *context),
                         void *context)
{
    struct mem_scan scan;
    mem_scan_begin(&scan, span);
    dt_status status = DT_OK;
    while (status == DT_OK && !scan.batch.last) {
        struct index_access access;
        status = access_begin(&access, index, false);
        if (status != DT_OK)
            break;
        status = mem_scan_read(&scan, tree_of(&access, frozen));
        access_end(&access);
        for (size_t i = 0; status == DT_OK && i < scan.batch.count; i++)
            status = each(index, &scan.batch.entries[i], context);
    }
    mem_scan_end(&scan);
    return status;
}

struct live_count {
    bool frozen;
    uint64_t live;
};

/* An entry counts if it is live, instead of whatever the layers below have for its full key. */
static dt_status correct_count(dt_index *index, const struct entry *entry, void *context)
{
    struct live_count *count = context;
    struct index_access access;
    TRY(access_begin(&access, index, false));
    dt_row_id row;
    const dt_status below =
        count->frozen ? disk_find(access.reader, &access.layers->disk, &entry->full_key, &row, NULL)
                      : find_cold(&access, &entry->full_key, &row);
    access_end(&access);
    count->live += (uint64_t)!entry->deleted - (below == DT_OK);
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
    struct index_access access;
    TRY(access_begin(&access, index, false));
    struct batch batch;
    batch.bytes = (struct buffer){0};
    dt_status status;
    do {
        *share = (struct share){0};
        status = add_share(access.layers->active, span, &batch, share);
    } while (status == DT_OK && !access_is_current(&access) &&
             (status = access_refresh(&access, index, false)) == DT_OK);
    if (status == DT_OK)
        status = add_share(&access.layers->frozen, span, &batch, share);
    if (status == DT_OK)
        status = disk_count(access.reader, &access.layers->disk, span, on_disk);
    access_end(&access);
    buffer_free(&batch.bytes);
    return status;
}

dt_status index_count(dt_index *index, const struct span *span, bool is_quiescent, uint64_t *live)
{
    struct share share;
    struct live_count count = {true, 0};
    TRY(measure(index, span, &count.live, &share));
    if (share.has_entries) {
        if (!is_quiescent)
            return DT_MISMATCH;
        TRY(each_in_memory(index, true, span, correct_count, &count));
        count.frozen = false;
        TRY(each_in_memory(index, false, span, correct_count, &count));
    }
    *live = count.live;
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
