/* The one merging cursor, for every kind of tree and both directions.
 *
 * It holds a batch of copies from each layer and nothing of the trees, so writes, checkpoints and
 * evictions cannot invalidate it, and an idle cursor keeps no space from being reused. It hands out
 * runs: stretches of one batch that no other layer interrupts. When a batch is used up, the span is
 * cut back to what is left and the batch is read again; if the layers have been replaced meanwhile,
 * all of them are. */
#include "layers.h"

enum source_name { ACTIVE, FROZEN, DISK, SOURCE_COUNT }; /* the first to have a place wins it */

enum { SMALLEST_BATCH = 16 };

struct source {
    size_t next;   /* in the batch */
    size_t shared; /* leading bytes that the batch's keys have in common, or SIZE_MAX if not known
                      yet */
    uint64_t progress; /* entries in earlier batches of this span */
    struct batch batch;
};

struct dt_cursor {
    const struct entry *next, *end; /* the run being handed out */
    enum source_name run_source;
    dt_index *index;
    unsigned flags;
    uint64_t serial; /* of the layer set that the batches came from */
    struct span span;
    struct source sources[SOURCE_COUNT];
    uint8_t low_key[DT_MAX_KEY_SIZE], high_key[DT_MAX_KEY_SIZE];
};

static bool is_reverse(const dt_cursor *cursor)
{
    return cursor->flags & DT_SCAN_REVERSE;
}

static bool is_dropped(const dt_cursor *cursor)
{
    return atomic_load_explicit(&cursor->index->is_dropped, memory_order_relaxed);
}

static bool is_used_up(const struct source *source)
{
    return source->next == source->batch.count;
}

static bool is_finished(const struct source *source)
{
    return is_used_up(source) && source->batch.last;
}

static void drop_batch(struct source *source)
{
    source->progress += source->next;
    source->next = 0;
    source->shared = SIZE_MAX;
    batch_clear(&source->batch);
}

static void set_cut(struct cut *cut, uint8_t *key, enum cut_side side, const struct place *place)
{
    bytes_copy(key, place->key);
    *cut = (struct cut){side, {{key, place->key.size}, place->row}};
}

/* A batch runs out exactly when its last entry is passed, so that entry is where the scan stands.
 */
static void cut_back(dt_cursor *cursor)
{
    for (struct source *source = cursor->sources; source < cursor->sources + SOURCE_COUNT;
         source++) {
        if (!is_used_up(source) || source->batch.last || source->batch.count == 0)
            continue;
        const struct place *passed = &source->batch.entries[source->batch.count - 1].place;
        if (is_reverse(cursor))
            set_cut(&cursor->span.high, cursor->high_key, CUT_BEFORE, passed);
        else
            set_cut(&cursor->span.low, cursor->low_key, CUT_AFTER, passed);
        drop_batch(source);
        source->batch.wanted = min_size(4 * source->batch.wanted, BATCH_MAX_ENTRIES);
    }
}

/* With `rows`, the DiskTree's rows go straight there if no other layer has anything left. */
static dt_status read_source(dt_cursor *cursor, const struct visit *visit, enum source_name name,
                             struct row_buffer *rows)
{
    struct source *source = &cursor->sources[name];
    if (!is_used_up(source) || source->batch.last)
        return DT_OK;
    const struct memtree *tree = name == ACTIVE ? visit->layers->active : &visit->layers->frozen;
    if ((cursor->flags & (name == ACTIVE ? DT_SCAN_COLD : DT_SCAN_OVERLAY)) ||
        (name != DISK && memtree_is_empty(tree))) {
        source->batch.last = true;
        return DT_OK;
    }
    dt_status status;
    const struct disk_scan scan = {cursor->span, is_reverse(cursor), source->progress};
    if (name != DISK) {
        status = memtree_read(tree, &cursor->span, scan.reverse, &source->batch);
    } else if (rows && is_finished(&cursor->sources[ACTIVE]) &&
               is_finished(&cursor->sources[FROZEN])) {
        status = disk_read_rows(visit->reader, &visit->layers->disk, &scan, rows, &source->batch);
        source->next = status == DT_OK ? source->batch.count : 0;
        source->progress += rows->count - source->next;
    } else {
        status = disk_read(visit->reader, &visit->layers->disk, &scan, &source->batch);
    }
    if (status != DT_OK)
        batch_clear(&source->batch);
    return status;
}

static dt_status refill(dt_cursor *cursor, struct row_buffer *rows)
{
    cut_back(cursor);
    struct visit visit;
    TRY(visit_begin(&visit, cursor->index, false));
    dt_status status;
    do {
        for (size_t i = 0; visit.set->serial != cursor->serial && i < SOURCE_COUNT; i++)
            drop_batch(&cursor->sources[i]);
        cursor->serial = visit.set->serial;
        status = read_source(cursor, &visit, ACTIVE, NULL);
    } while (status == DT_OK && !visit_is_current(&visit, cursor->index) &&
             (status = visit_refresh(&visit, cursor->index)) == DT_OK);
    if (status == DT_OK)
        status = read_source(cursor, &visit, FROZEN, NULL);
    if (status == DT_OK)
        status = read_source(cursor, &visit, DISK, rows);
    visit_end(&visit);
    return status;
}

static const struct entry *head_of(const struct source *source)
{
    return &source->batch.entries[source->next];
}

/* Below zero if `a` comes first in the scan. */
HOT_INLINE int scan_order(const dt_cursor *cursor, const struct entry *a, const struct entry *b)
{
    const int order = place_compare(cursor->index->kind, &a->place, &b->place);
    return is_reverse(cursor) ? -order : order;
}

/* The first of the source's entries that does not come before `rival`, which lies among them and so
 * shares their prefix. The next eight bytes nearly always decide. */
static const struct entry *run_until(const dt_cursor *cursor, struct source *source,
                                     const struct entry *rival)
{
    const struct batch *batch = &source->batch;
    if (source->shared == SIZE_MAX)
        source->shared =
            bytes_shared(batch->entries[0].place.key, batch->entries[batch->count - 1].place.key);
    const size_t skip = source->shared;
    const uint64_t flip = is_reverse(cursor) ? UINT64_MAX : 0;
    const uint64_t limit = bytes_head(rival->place.key, skip) ^ flip;
    const struct entry *entry = head_of(source) + 1, *last = &batch->entries[batch->count - 1];
    for (; entry < last; entry++) {
        const uint64_t head = bytes_head(entry->place.key, skip) ^ flip;
        if (head > limit || (head == limit && scan_order(cursor, entry, rival) >= 0))
            break;
    }
    return entry;
}

/* Takes the next run, which may be empty if its first entry is hidden. False: nothing is left. */
static bool take_run(dt_cursor *cursor)
{
    struct source *best = NULL;
    const struct entry *rival = NULL; /* the first of the other sources' heads */
    bool tied = false;
    for (struct source *source = cursor->sources; source < cursor->sources + SOURCE_COUNT;
         source++) {
        if (is_used_up(source))
            continue;
        const int order = best ? scan_order(cursor, head_of(source), head_of(best)) : -1;
        if (order < 0) {
            rival = best ? head_of(best) : NULL;
            best = source;
            tied = false;
        } else if (!rival || order == 0 || scan_order(cursor, head_of(source), rival) < 0) {
            rival = head_of(source);
            tied |= order == 0;
        }
    }
    if (!best)
        return false;

    const struct entry *first = head_of(best), *end = best->batch.entries + best->batch.count;
    for (struct source *lower = best + 1; tied && lower < cursor->sources + SOURCE_COUNT; lower++)
        lower->next += !is_used_up(lower) && scan_order(cursor, head_of(lower), first) == 0;
    if (tied) {
        end = first + 1;
    } else if (rival && scan_order(cursor, end - 1, rival) >= 0) {
        end = run_until(cursor, best, rival);
    }

    cursor->run_source = (enum source_name)(best - cursor->sources);
    cursor->next = cursor->end = first;
    if (cursor->run_source == DISK ||
        (cursor->run_source == ACTIVE && (cursor->flags & DT_SCAN_DELETED)))
        cursor->end = end;
    while (cursor->end < end && !cursor->end->deleted)
        cursor->end++;
    best->next += max_size((size_t)(cursor->end - first), 1);
    return true;
}

/* Gets a run that is not empty, or some rows into `rows`, or DT_END. */
static dt_status advance(dt_cursor *cursor, struct row_buffer *rows)
{
    do {
        bool needs_refill = false;
        for (size_t i = 0; i < SOURCE_COUNT; i++)
            needs_refill |= is_used_up(&cursor->sources[i]) && !cursor->sources[i].batch.last;
        if (needs_refill) {
            TRY(refill(cursor, rows));
            if (rows && rows->count > 0)
                break;
        }
        if (!take_run(cursor))
            return DT_END;
    } while (cursor->next == cursor->end);
    return DT_OK;
}

dt_status cursor_create(dt_cursor **cursor)
{
    dt_cursor *created = memory_alloc(sizeof *created);
    if (!created)
        return DT_ERR_NOMEM;
    memset(created, 0, offsetof(dt_cursor, sources));
    for (size_t i = 0; i < SOURCE_COUNT; i++) {
        memset(&created->sources[i], 0, offsetof(struct source, batch.entries));
        created->sources[i].batch.last = true;
    }
    *cursor = created;
    return DT_OK;
}

void cursor_start(dt_cursor *cursor, dt_index *index, const struct span *span, unsigned flags)
{
    set_cut(&cursor->span.low, cursor->low_key, span->low.side, &span->low.place);
    set_cut(&cursor->span.high, cursor->high_key, span->high.side, &span->high.place);
    /* The last span is the best guess at how much of this one will be read. */
    cursor->sources[cursor->run_source].next -= (size_t)(cursor->end - cursor->next);
    for (struct source *source = cursor->sources; source < cursor->sources + SOURCE_COUNT;
         source++) {
        drop_batch(source);
        source->batch.wanted =
            min_size(max_size(source->progress + 4, SMALLEST_BATCH), BATCH_MAX_ENTRIES);
        source->progress = 0;
    }
    cursor->next = cursor->end;
    cursor->index = index;
    cursor->flags = flags;
}

dt_status cursor_next_run(dt_cursor *cursor, const struct entry **entries, size_t *count)
{
    if (cursor->next == cursor->end)
        TRY(advance(cursor, NULL));
    *entries = cursor->next;
    *count = (size_t)(cursor->end - cursor->next);
    cursor->next = cursor->end;
    return DT_OK;
}

dt_status index_each(dt_index *index, entry_consumer *each, void *context)
{
    dt_cursor *cursor;
    TRY(cursor_create(&cursor));
    cursor_start(cursor, index, &SPAN_ALL, 0);
    dt_status status;
    while ((status = advance(cursor, NULL)) == DT_OK) {
        while (status == DT_OK && cursor->next != cursor->end)
            status = each(context, cursor->next++);
        if (status != DT_OK)
            break;
    }
    dt_cursor_close(cursor);
    return status == DT_END ? DT_OK : status;
}

dt_status dt_index_scan(dt_index *index, const dt_range *range, unsigned flags, dt_cursor **cursor)
{
    REQUIRE(index);
    REQUIRE(cursor);
    TRY(check_flags(flags, DT_SCAN_REVERSE | DT_SCAN_DELETED | DT_SCAN_OVERLAY | DT_SCAN_COLD));
    if ((flags & DT_SCAN_OVERLAY) && (flags & DT_SCAN_COLD))
        return FAIL(DT_ERR_INVALID,
                    "the flags DT_SCAN_OVERLAY and DT_SCAN_COLD exclude each other");
    struct span span;
    struct visit visit;
    TRY(span_of_range(range, &span));
    TRY(visit_begin(&visit, index, false)); /* a dropped index is refused here, not at first use */
    visit_end(&visit);
    TRY(cursor_create(cursor));
    cursor_start(*cursor, index, &span, flags);
    return DT_OK;
}

dt_status dt_nonunique_lookup(dt_index *index, dt_bytes key, dt_cursor **cursor)
{
    REQUIRE(index);
    REQUIRE(cursor);
    TRY(check_call(index, TREE_PAIRS, key));
    return dt_index_scan(index, &(dt_range){{DT_INCLUSIVE, key}, {DT_INCLUSIVE, key}}, 0, cursor);
}

dt_status dt_cursor_seek(dt_cursor *cursor, const dt_range *range)
{
    REQUIRE(cursor);
    if (is_dropped(cursor))
        return refuse_dropped(cursor->index);
    struct span span;
    TRY(span_of_range(range, &span));
    cursor_start(cursor, cursor->index, &span, cursor->flags);
    return DT_OK;
}

HOT_INLINE dt_status hand_out(dt_cursor *cursor, dt_entry *entry)
{
    const struct entry *next = cursor->next++;
    entry->key = next->place.key;
    entry->row_id = next->place.row;
    entry->deleted = next->deleted;
    return DT_OK;
}

/* Apart, so that the usual case needs no stack frame. */
static __attribute__((noinline)) dt_status next_slowly(dt_cursor *cursor, dt_entry *entry)
{
    if (!cursor || !entry)
        return FAIL(DT_ERR_INVALID, "dt_cursor_next: %s is NULL", cursor ? "entry" : "cursor");
    if (is_dropped(cursor))
        return refuse_dropped(cursor->index);
    TRY(advance(cursor, NULL));
    return hand_out(cursor, entry);
}

dt_status dt_cursor_next(dt_cursor *cursor, dt_entry *entry)
{
    if (likely(cursor && entry && cursor->next != cursor->end && !is_dropped(cursor)))
        return hand_out(cursor, entry);
    return next_slowly(cursor, entry);
}

dt_status dt_cursor_values(dt_cursor *cursor, dt_row_id *rows, size_t capacity, size_t *count)
{
    REQUIRE(cursor);
    REQUIRE(rows);
    REQUIRE(count);
    *count = 0;
    if (capacity == 0)
        return FAIL(DT_ERR_INVALID, "dt_cursor_values: the capacity is 0");
    if (is_dropped(cursor))
        return refuse_dropped(cursor->index);
    dt_status status = DT_OK;
    size_t filled = 0;
    while (status == DT_OK && filled < capacity) {
        for (; cursor->next != cursor->end && filled < capacity; cursor->next++) {
            rows[filled] = cursor->next->place.row;
            filled += !cursor->next->deleted;
        }
        struct row_buffer rest = {rows + filled, capacity - filled, 0};
        if (filled < capacity && (status = advance(cursor, &rest)) == DT_OK)
            filled += rest.count;
    }
    /* Rows that were passed must be handed out; a lasting error comes again with the next call. */
    *count = filled;
    return filled > 0 ? DT_OK : status;
}

void dt_cursor_close(dt_cursor *cursor)
{
    for (size_t i = 0; cursor && i < SOURCE_COUNT; i++)
        memory_free(cursor->sources[i].batch.bytes.data);
    memory_free(cursor);
}
