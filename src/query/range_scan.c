#include "range_scan.h"

void walk_start(struct walk *walk, const struct request *request, dt_store *snapshot,
                const struct table_index *index, bool reverse)
{
    path_make(&walk->path, request, index);
    walk->tree = path_tree(&walk->path, request, snapshot);
    walk->reverse = reverse;
    walk->is_in_range = false;
    walk->ranges_begun = request->is_empty ? walk->path.range_count : 0;
    walk->next = walk->end = NULL;
}

static dt_status find_key(struct walk *walk, uint64_t number)
{
    if (!path_key(&walk->path, number, &walk->keys.lower))
        return DT_NOT_FOUND;
    struct place place = {dt_key_bytes(&walk->keys.lower), 0};
    dt_owner owner;
    buffer_truncate(&walk->row, 0);
    TRY(find_live(walk->tree, &place, &owner, walk->path.index ? NULL : &walk->row));
    walk->found = (struct entry){{place.key, owner.row_id}, buffer_bytes(&walk->row), false, false};
    walk->next = &walk->found;
    walk->end = walk->next + 1;
    return DT_OK;
}

static dt_status begin_range(struct walk *walk, uint64_t number)
{
    struct span span;
    if (!walk->cursor)
        TRY(cursor_create(&walk->cursor));
    TRY(path_span(&walk->path, number, NULL, &walk->keys, &span));
    cursor_start(walk->cursor, walk->tree, &span, walk->reverse ? DT_SCAN_REVERSE : 0);
    walk->is_in_range = true;
    return DT_OK;
}

dt_status walk_advance(struct walk *walk)
{
    walk->next = walk->end = NULL;
    for (;;) {
        if (walk->is_in_range) {
            size_t count;
            const dt_status status = cursor_next_run(walk->cursor, &walk->next, &count);
            if (status == DT_OK)
                walk->end = walk->next + count;
            if (status != DT_END)
                return status;
            walk->is_in_range = false;
        }
        if (walk->ranges_begun == walk->path.range_count)
            return DT_END;
        const uint64_t nth = walk->ranges_begun++;
        const uint64_t number = walk->reverse ? walk->path.range_count - 1 - nth : nth;
        if (!walk->path.has_whole_keys) {
            TRY(begin_range(walk, number));
            continue;
        }
        const dt_status status = find_key(walk, number);
        if (status != DT_NOT_FOUND)
            return status;
    }
}

void walk_free(struct walk *walk)
{
    dt_cursor_close(walk->cursor);
    buffer_free(&walk->row);
}
