/* One pass from left to right over all the tiers, with a tier_writer for each. The plan divides the
 * pass into segments. In a segment, the changes and all tiers above its target are merged into the
 * target, which is called draining those tiers. Dense changes go to the base instead.
 *
 * 1. An entry that goes to a tier takes the place of its full key in that tier and in all above.
 * 2. A delta's entry says truly whether the tiers below it have its full key live. So its
 * tombstones all hide something, and the tiers' live counts add up. */
#include "plan.h"
#include "repack.h"
#include "tier_list.h"

/* Changes wait in a chunk until there are enough to judge their density by. */
enum { CHUNK_ENTRIES = 2048, CHUNK_BYTES = 256 << 10 };

struct chunk {
    struct entry *entries; /* their values are stored forms; until the flush, without pointers */
    size_t count, capacity;
    struct buffer bytes;
};

struct disk_writer {
    struct pool_reader reader;
    struct block_sink *sink;
    struct disktree old;
    bool doubts_cold;
    bool must_write_list;                 /* even if no tier changes */
    struct tier_writer *tiers[MAX_TIERS]; /* NULL until it is needed */
    struct chunk chunk;

    /* The segment: */
    bool has_begun;
    unsigned target;
    const struct full_key *heads[MAX_TIERS]; /* the next entry to drain from each, or NULL */
    struct limit end;

    struct tier_plan plan;
};

dt_status disk_writer_open(struct bufpool *pool, struct block_sink *sink,
                           const struct disktree *old, const struct merge_options *options,
                           struct disk_writer **writer)
{
    struct disk_writer *opened = memory_alloc(sizeof *opened);
    if (!opened)
        return DT_ERR_NOMEM;
    memset(opened, 0, offsetof(struct disk_writer, end.key));
    opened->sink = sink;
    opened->old = *old;
    opened->doubts_cold = options && options->doubts_cold;
    dt_status status = reader_for_writing(pool, &opened->reader);
    if (status == DT_OK)
        status = plan_begin(opened->reader, old, &opened->plan);
    if (status == DT_OK && options)
        status = plan_changes(opened->reader, options, &opened->plan);
    if (status == DT_OK)
        *writer = opened;
    else
        memory_free(opened);
    return status;
}

void disk_writer_close(struct disk_writer *writer)
{
    if (!writer)
        return;
    for (size_t tier = 0; tier < MAX_TIERS; tier++)
        tier_writer_close(writer->tiers[tier]);
    memory_free(writer->chunk.entries);
    buffer_free(&writer->chunk.bytes);
    memory_free(writer);
}

dt_status disk_writer_find(struct disk_writer *writer, const struct full_key *full_key,
                           dt_row_id *row)
{
    if (writer->old.height == 0)
        return DT_NOT_FOUND;
    writer->reader.guard->shares_no_loads = true;
    const dt_status status = disk_find(writer->reader, &writer->old, full_key, row, NULL);
    pool_reader_end(writer->reader);
    return status;
}

/* ---- Merging ---- */

static dt_status open_tier(struct disk_writer *writer, unsigned tier)
{
    return likely(writer->tiers[tier])
               ? DT_OK
               : tier_writer_open(writer->reader.pool, writer->sink, &writer->plan.old.trees[tier],
                                  &writer->tiers[tier]);
}

static dt_status seek(struct disk_writer *writer, unsigned tier, const struct full_key *full_key)
{
    TRY(open_tier(writer, tier));
    return tier_writer_seek(writer->tiers[tier], full_key);
}

static dt_status find_head(struct disk_writer *writer, unsigned tier)
{
    const dt_status status =
        tier_writer_peek(writer->tiers[tier], limit_key(&writer->end), &writer->heads[tier]);
    if (status != DT_OK)
        writer->heads[tier] = NULL;
    return status < 0 ? status : DT_OK;
}

/* Whether the next entry of a tier at or above `target` has this full key. */
HOT_INLINE dt_status find_older(struct disk_writer *writer, unsigned tier, unsigned target,
                                const struct full_key *full_key)
{
    if (tier > writer->target) {
        const struct full_key *head = writer->heads[tier];
        return head && full_key_compare(writer->old.kind, head, full_key) == 0 ? DT_OK
                                                                               : DT_NOT_FOUND;
    }
    return tier == target || writer->plan.old.trees[tier].height > 0 ? seek(writer, tier, full_key)
                                                                     : DT_NOT_FOUND;
}

/* Invariant 1, for an entry that is newer than all from the tier `highest` down. */
HOT_INLINE dt_status place(struct disk_writer *writer, struct stored_entry entry, bool covers,
                           unsigned highest, unsigned target)
{
    for (unsigned tier = highest + 1; tier-- > target;) {
        const dt_status found = find_older(writer, tier, target, &entry.full_key);
        if (likely(found == DT_NOT_FOUND))
            continue;
        TRY(found);
        const struct stored_entry older = tier_writer_take(writer->tiers[tier]);
        covers = older.change != CHANGE_ADD;
        struct block_ref overflow;
        if (value_overflows(older.value, &overflow))
            TRY(writer->sink->release(writer->sink, overflow));
        if (tier > writer->target)
            TRY(find_head(writer, tier));
    }
    if (entry.change != CHANGE_ERASE)
        entry.change = covers ? CHANGE_REPLACE : CHANGE_ADD;
    else if (!covers || target == 0)
        return DT_OK;
    return tier_writer_put(writer->tiers[target], &entry);
}

/* Drains what the segment has below `full_key`, or all of it if that is NULL. */
static dt_status drain(struct disk_writer *writer, const struct full_key *full_key)
{
    for (;;) {
        const struct full_key *lowest = full_key;
        unsigned source = 0;
        for (size_t tier = writer->plan.old.count; --tier > writer->target;) {
            const struct full_key *head = writer->heads[tier];
            if (head && (!lowest || full_key_compare(writer->old.kind, head, lowest) < 0)) {
                lowest = head;
                source = (unsigned)tier;
            }
        }
        if (source == 0)
            return DT_OK;
        struct stored_entry entry = tier_writer_take(writer->tiers[source]);
        entry.full_key = *lowest;
        TRY(place(writer, entry, entry.change != CHANGE_ADD, source - 1, writer->target));
        TRY(find_head(writer, source));
    }
}

static dt_status begin_segment(struct disk_writer *writer, const struct full_key *start)
{
    struct full_key_copy own;
    full_key_copy_set(&own, start);
    writer->has_begun = true;
    writer->target = plan_target(&writer->plan, &own.full_key, &writer->end);
    for (unsigned tier = writer->target + 1; tier < writer->plan.old.count; tier++) {
        const dt_status status = seek(writer, tier, &own.full_key);
        TRY(status < 0 ? status : find_head(writer, tier));
    }
    return DT_OK;
}

/* Does all that comes before `full_key`, or everything if that is NULL. */
HOT_INLINE dt_status advance(struct disk_writer *writer, const struct full_key *full_key)
{
    if (unlikely(!writer->has_begun))
        TRY(begin_segment(writer, &LOWEST_FULL_KEY));
    while (writer->end.is_set &&
           (!full_key || !limit_is_above(writer->old.kind, &writer->end, full_key))) {
        TRY(drain(writer, NULL));
        TRY(begin_segment(writer, &writer->end.key.full_key));
    }
    return writer->target + 1 < writer->plan.old.count ? drain(writer, full_key) : DT_OK;
}

/* `change` has its value in the stored form. */
HOT_INLINE dt_status merge_change(struct disk_writer *writer, const struct entry *change,
                                  bool is_dense)
{
    TRY(advance(writer, &change->full_key));
    const unsigned target = is_dense ? 0 : writer->target;
    bool covers = change->covers_cold;
    if (target > 0 && writer->doubts_cold) {
        const dt_status found = disk_writer_find(writer, &change->full_key, &(dt_row_id){0});
        if (found < 0)
            return found;
        covers = found == DT_OK;
    }
    const struct stored_entry entry = {change->full_key, change->value,
                                       change->deleted ? CHANGE_ERASE : CHANGE_ADD};
    return place(writer, entry, covers, (unsigned)max_size(writer->plan.old.count - 1, target),
                 target);
}

/* ---- Taking changes in ---- */

static dt_status flush_chunk(struct disk_writer *writer)
{
    struct chunk *chunk = &writer->chunk;
    const uint8_t *bytes = chunk->bytes.data;
    for (size_t i = 0; i < chunk->count; i++) {
        struct entry *entry = &chunk->entries[i];
        entry->full_key.key.data = bytes;
        entry->value.data = bytes += entry->full_key.key.size;
        bytes += entry->value.size;
    }
    bool is_dense = false;
    writer->reader.guard->shares_no_loads = true;
    if (chunk->count > 0)
        TRY(plan_is_dense(writer->reader, &writer->plan, chunk->entries, chunk->count, &is_dense));
    for (size_t i = 0; i < chunk->count; i++)
        TRY(merge_change(writer, &chunk->entries[i], is_dense));
    chunk->count = 0;
    buffer_truncate(&chunk->bytes, 0);
    return DT_OK;
}

/* Appends the stored form of the entry's value, if its kind has one, to the chunk's bytes. */
static dt_status take_value(struct disk_writer *writer, const struct entry *entry)
{
    if (writer->old.kind != TREE_VALUES)
        return buffer_status(&writer->chunk.bytes);
    return store_value(writer->sink, entry->deleted ? bytes_of(NULL, 0) : entry->value,
                       &writer->chunk.bytes);
}

static dt_status add_to_chunk(struct disk_writer *writer, const struct entry *entry)
{
    struct chunk *chunk = &writer->chunk;
    if (chunk->count == chunk->capacity)
        TRY(ARRAY_RESERVE(chunk->entries, chunk->capacity, chunk->count + 1));
    buffer_put(&chunk->bytes, entry->full_key.key);
    const size_t value_at = chunk->bytes.size;
    TRY(take_value(writer, entry));
    chunk->entries[chunk->count] = *entry;
    chunk->entries[chunk->count++].value.size = chunk->bytes.size - value_at;
    return chunk->count < CHUNK_ENTRIES && chunk->bytes.size < CHUNK_BYTES ? DT_OK
                                                                           : flush_chunk(writer);
}

dt_status disk_writer_apply(struct disk_writer *writer, const struct entry *entry)
{
    if (writer->plan.top > 0)
        return add_to_chunk(writer, entry);
    buffer_truncate(&writer->chunk.bytes, 0);
    TRY(take_value(writer, entry));
    struct entry change = *entry;
    change.value = buffer_bytes(&writer->chunk.bytes);
    return merge_change(writer, &change, true);
}

dt_status disk_writer_apply_all(struct disk_writer *writer, const struct entry *entries,
                                size_t count)
{
    const bool is_plain =
        writer->plan.top == 0 && !writer->old.has_deltas && writer->old.kind != TREE_VALUES;
    for (size_t done = 0; done < count;) {
        TRY(disk_writer_apply(writer, &entries[done++]));
        if (is_plain)
            done += tier_writer_put_plain(writer->tiers[0], entries + done, count - done);
    }
    return DT_OK;
}

/* ---- Compaction ---- */

dt_status disk_writer_drain(struct disk_writer *writer, struct compaction_step *step)
{
    struct compaction_cursor *cursor = step->cursor;
    cursor->is_done = !writer->old.has_deltas;
    if (cursor->is_done)
        return DT_OK;
    TRY(plan_drain(writer->reader, &cursor->next.full_key, step->bytes_left, &writer->plan));
    const struct sweep *sweep = &writer->plan.sweeps[0];
    const struct span span = {{CUT_BEFORE, sweep->start.full_key},
                              {sweep->end.is_set ? CUT_BEFORE : CUT_LAST, sweep->end.key.full_key}};
    uint64_t entries = 0;
    const dt_status status = disk_count(writer->reader, &writer->old, &span, &entries);
    pool_reader_end(writer->reader);
    step->entries += entries;
    step->bytes_left = 0;
    cursor->is_done = !sweep->end.is_set;
    full_key_copy_set(&cursor->next, &writer->plan.hands[0].full_key);
    return status;
}

dt_status disk_writer_repack(struct disk_writer *writer, struct compaction_step *step)
{
    struct compaction_cursor *cursor = step->cursor;
    writer->plan.top = MAX_TIERS - 1; /* so that nothing is drained */
    writer->must_write_list =
        writer->old.has_deltas && step->is_misplaced(step->context, writer->old.root);
    while (step->bytes_left > 0 && cursor->tier < writer->plan.old.count) {
        TRY(open_tier(writer, cursor->tier));
        const dt_status status = repack_tier(writer->reader, &writer->plan.old.trees[cursor->tier],
                                             writer->tiers[cursor->tier], step);
        if (status != DT_OK)
            return status == DT_END ? DT_OK : status;
        cursor->tier++;
        full_key_copy_set(&cursor->next, &LOWEST_FULL_KEY);
    }
    cursor->is_done = cursor->tier >= writer->plan.old.count;
    return DT_OK;
}

/* ---- The new root ---- */

static dt_status write_list(struct disk_writer *writer, const struct tiers *tiers,
                            struct disktree *tree)
{
    *tree = tiers_sum(tiers);
    if (tree->height > DISKTREE_MAX_HEIGHT)
        return FAIL(DT_ERR_TOO_BIG, "a tree would be over %d levels tall", DISKTREE_MAX_HEIGHT);
    struct buffer *raw = &writer->chunk.bytes;
    buffer_truncate(raw, 0);
    TRY(tier_list_encode(tiers, writer->plan.hands, raw));
    return writer->sink->write(writer->sink, buffer_bytes(raw), node_prepare, USE_LOOKUP,
                               &tree->root);
}

dt_status disk_writer_finish(struct disk_writer *writer, struct disktree *tree)
{
    TRY(flush_chunk(writer));
    TRY(advance(writer, NULL));
    struct tiers tiers = writer->plan.old;
    bool has_changed = writer->must_write_list;
    tiers.count = 1;
    for (size_t tier = 0; tier < MAX_TIERS; tier++) {
        if (writer->tiers[tier])
            TRY(tier_writer_finish(writer->tiers[tier], &tiers.trees[tier]));
        has_changed |= tiers.trees[tier].root.offset != writer->plan.old.trees[tier].root.offset;
        tiers.count = tiers.trees[tier].height > 0 ? tier + 1 : tiers.count;
    }
    if (!has_changed) {
        *tree = writer->old;
        return DT_OK;
    }
    if (writer->old.has_deltas)
        TRY(writer->sink->release(writer->sink, writer->old.root));
    if (tiers.count > 1)
        return write_list(writer, &tiers, tree);
    *tree = tiers.trees[0];
    return DT_OK;
}
