/* Cursors, which hand out a merge's runs. */
#include "merge.h"

struct dt_cursor {
    unsigned fork_generation;
    struct merge merge;
};

static bool is_dropped(const dt_cursor *cursor)
{
    return atomic_load_explicit(&cursor->merge.index->is_dropped, memory_order_relaxed);
}

dt_status cursor_create(dt_cursor **cursor)
{
    dt_cursor *created = memory_alloc(sizeof *created);
    if (!created)
        return DT_ERR_NOMEM;
    created->fork_generation = current_fork_generation;
    merge_init(&created->merge);
    *cursor = created;
    return DT_OK;
}

void cursor_start(dt_cursor *cursor, dt_index *index, const struct span *span, unsigned flags)
{
    merge_start(&cursor->merge, index, span, flags);
}

dt_status cursor_next_run(dt_cursor *cursor, const struct entry **entries, size_t *count)
{
    if (cursor->merge.run.next == cursor->merge.run.end)
        TRY(merge_advance(&cursor->merge, NULL));
    *entries = cursor->merge.run.next;
    *count = (size_t)(cursor->merge.run.end - cursor->merge.run.next);
    cursor->merge.run.next = cursor->merge.run.end;
    return DT_OK;
}

static dt_status each_with_flags(dt_index *index, unsigned flags, entry_consumer *each,
                                 void *context)
{
    dt_cursor *cursor;
    TRY(cursor_create(&cursor));
    cursor_start(cursor, index, &SPAN_ALL, flags);
    dt_status status;
    while ((status = merge_advance(&cursor->merge, NULL)) == DT_OK) {
        while (status == DT_OK && cursor->merge.run.next != cursor->merge.run.end)
            status = each(context, cursor->merge.run.next++);
        if (status != DT_OK)
            break;
    }
    dt_cursor_close(cursor);
    return status == DT_END ? DT_OK : status;
}

dt_status index_each(dt_index *index, entry_consumer *each, void *context)
{
    return each_with_flags(index, 0, each, context);
}

dt_status disktree_each(const struct index_host *host, const struct disktree *tree,
                        entry_consumer *each, void *context)
{
    struct layer_set *set = memory_zeroed(1, sizeof *set + sizeof set->slots[0]);
    if (!set)
        return DT_ERR_NOMEM;
    struct memtree empty = {.kind = tree->kind, .frozen = true};
    set->slots[0] = (struct layers){1, &empty, empty, *tree};
    struct index_host alone = {.layers = set,
                               .pool = host->pool,
                               .delta_reads = &(struct delta_reads){0},
                               .read_only = true};
    dt_index index = {.host = &alone, .id = 1, .kind = tree->kind, .name = ""};
    const dt_status status = each_with_flags(&index, SCAN_WITHOUT_OVERLAY, each, context);
    memory_free(set);
    return status;
}

dt_status dt_index_scan(dt_index *index, const dt_range *range, unsigned flags, dt_cursor **cursor)
{
    REQUIRE_HANDLE(index);
    REQUIRE(cursor);
    TRY(check_flags(flags, DT_SCAN_REVERSE | DT_SCAN_DELETED | DT_SCAN_OVERLAY | DT_SCAN_COLD));
    if ((flags & DT_SCAN_OVERLAY) && (flags & DT_SCAN_COLD))
        return FAIL(DT_ERR_INVALID,
                    "the flags DT_SCAN_OVERLAY and DT_SCAN_COLD exclude each other");
    struct span span;
    struct index_access access;
    TRY(span_of_range(range, &span));
    TRY(access_begin(&access, index,
                     false)); /* a dropped index is refused here, not at first use */
    access_end(&access);
    TRY(cursor_create(cursor));
    cursor_start(*cursor, index, &span, flags);
    return DT_OK;
}

dt_status dt_nonunique_lookup(dt_index *index, dt_bytes key, dt_cursor **cursor)
{
    REQUIRE_HANDLE(index);
    REQUIRE(cursor);
    TRY(check_call(index, TREE_PAIRS, key));
    return dt_index_scan(index, &(dt_range){{DT_INCLUSIVE, key}, {DT_INCLUSIVE, key}}, 0, cursor);
}

dt_status dt_cursor_seek(dt_cursor *cursor, const dt_range *range)
{
    REQUIRE_HANDLE(cursor);
    if (is_dropped(cursor))
        return refuse_dropped(cursor->merge.index);
    struct span span;
    TRY(span_of_range(range, &span));
    cursor_start(cursor, cursor->merge.index, &span, cursor->merge.flags);
    return DT_OK;
}

HOT_INLINE dt_status return_entry(dt_cursor *cursor, dt_entry *entry)
{
    const struct entry *next = cursor->merge.run.next++;
    entry->key = next->full_key.key;
    entry->row_id = next->full_key.row;
    entry->deleted = next->deleted;
    return DT_OK;
}

/* Apart, so that the usual case needs no stack frame. */
static __attribute__((noinline)) dt_status next_slowly(dt_cursor *cursor, dt_entry *entry)
{
    if (!cursor || !entry)
        return FAIL(DT_ERR_INVALID, "dt_cursor_next: %s is NULL", cursor ? "entry" : "cursor");
    if (IS_INHERITED(cursor))
        return REFUSE_INHERITED();
    if (is_dropped(cursor))
        return refuse_dropped(cursor->merge.index);
    TRY(merge_advance(&cursor->merge, NULL));
    return return_entry(cursor, entry);
}

dt_status dt_cursor_next(dt_cursor *cursor, dt_entry *entry)
{
    if (likely(cursor && entry && cursor->merge.run.next != cursor->merge.run.end &&
               !IS_INHERITED(cursor) && !is_dropped(cursor)))
        return return_entry(cursor, entry);
    return next_slowly(cursor, entry);
}

dt_status dt_cursor_values(dt_cursor *cursor, dt_row_id *rows, size_t capacity, size_t *count)
{
    REQUIRE_HANDLE(cursor);
    REQUIRE(rows);
    REQUIRE(count);
    *count = 0;
    if (capacity == 0)
        return FAIL(DT_ERR_INVALID, "dt_cursor_values: the capacity is 0");
    if (is_dropped(cursor))
        return refuse_dropped(cursor->merge.index);
    dt_status status = DT_OK;
    size_t filled = 0;
    while (status == DT_OK && filled < capacity) {
        struct run run = cursor->merge.run;
        for (; run.next != run.end && filled < capacity; run.next++) {
            rows[filled] = run.next->full_key.row;
            filled += !run.next->deleted;
        }
        cursor->merge.run = run;
        struct row_buffer rest = {rows + filled, capacity - filled, 0};
        if (filled < capacity && (status = merge_advance(&cursor->merge, &rest)) == DT_OK)
            filled += rest.count;
    }
    /* Rows that were passed must be handed out; a lasting error comes again with the next call. */
    *count = filled;
    return filled > 0 ? DT_OK : status;
}

void dt_cursor_close(dt_cursor *cursor)
{
    if (!cursor || IS_INHERITED(cursor))
        return;
    merge_free(&cursor->merge);
    memory_free(cursor);
}
