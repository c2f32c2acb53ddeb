#include "range_scan.h"

void range_scan_start(struct range_scan *range_scan, const struct request *request,
                      dt_store *snapshot, const struct table_index *index, bool reverse)
{
    path_make(&range_scan->path, request, index);
    range_scan->tree = path_tree(&range_scan->path, request, snapshot);
    range_scan->reverse = reverse;
    range_scan->is_in_range = false;
    range_scan->ranges_begun = request->is_empty ? range_scan->path.range_count : 0;
    range_scan->next = range_scan->end = NULL;
}

static dt_status find_key(struct range_scan *range_scan, uint64_t number)
{
    if (!path_key(&range_scan->path, number, &range_scan->keys.lower))
        return DT_NOT_FOUND;
    struct full_key full_key = {dt_key_bytes(&range_scan->keys.lower), 0};
    dt_owner owner;
    buffer_truncate(&range_scan->row, 0);
    TRY(find_live(range_scan->tree, &full_key, &owner,
                  range_scan->path.index ? NULL : &range_scan->row));
    range_scan->found =
        (struct entry){{full_key.key, owner.row_id}, buffer_bytes(&range_scan->row), false, false};
    range_scan->next = &range_scan->found;
    range_scan->end = range_scan->next + 1;
    return DT_OK;
}

static dt_status begin_range(struct range_scan *range_scan, uint64_t number)
{
    struct span span;
    if (!range_scan->cursor)
        TRY(cursor_create(&range_scan->cursor));
    TRY(path_span(&range_scan->path, number, NULL, &range_scan->keys, &span));
    cursor_start(range_scan->cursor, range_scan->tree, &span,
                 range_scan->reverse ? DT_SCAN_REVERSE : 0);
    range_scan->is_in_range = true;
    return DT_OK;
}

dt_status range_scan_advance(struct range_scan *range_scan)
{
    range_scan->next = range_scan->end = NULL;
    for (;;) {
        if (range_scan->is_in_range) {
            size_t count;
            const dt_status status = cursor_next_run(range_scan->cursor, &range_scan->next, &count);
            if (status == DT_OK)
                range_scan->end = range_scan->next + count;
            if (status != DT_END)
                return status;
            range_scan->is_in_range = false;
        }
        if (range_scan->ranges_begun == range_scan->path.range_count)
            return DT_END;
        const uint64_t nth = range_scan->ranges_begun++;
        const uint64_t number = range_scan->reverse ? range_scan->path.range_count - 1 - nth : nth;
        if (!range_scan->path.has_whole_keys) {
            TRY(begin_range(range_scan, number));
            continue;
        }
        const dt_status status = find_key(range_scan, number);
        if (status != DT_NOT_FOUND)
            return status;
    }
}

void range_scan_free(struct range_scan *range_scan)
{
    dt_cursor_close(range_scan->cursor);
    buffer_free(&range_scan->row);
}
