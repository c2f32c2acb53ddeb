#include "range_scan.h"

void range_scan_start(struct range_scan *scan, const struct request *request, dt_store *snapshot,
                      const struct table_index *index, bool reverse)
{
    path_make(&scan->path, request, index);
    scan->tree = path_tree(&scan->path, request, snapshot);
    scan->reverse = reverse;
    scan->is_in_range = false;
    scan->ranges_begun = request->is_empty ? scan->path.range_count : 0;
    scan->next = scan->end = NULL;
}

static dt_status find_key(struct range_scan *scan, uint64_t number)
{
    if (!path_key(&scan->path, number, &scan->keys.lower))
        return DT_NOT_FOUND;
    struct full_key full_key = {dt_key_bytes(&scan->keys.lower), 0};
    dt_owner owner;
    buffer_truncate(&scan->row, 0);
    TRY(find_live(scan->tree, &full_key, &owner, scan->path.index ? NULL : &scan->row));
    scan->found =
        (struct entry){{full_key.key, owner.row_id}, buffer_bytes(&scan->row), false, false};
    scan->next = &scan->found;
    scan->end = scan->next + 1;
    return DT_OK;
}

static dt_status begin_range(struct range_scan *scan, uint64_t number)
{
    struct span span;
    if (!scan->cursor)
        TRY(cursor_create(&scan->cursor));
    TRY(path_span(&scan->path, number, NULL, &scan->keys, &span));
    cursor_start(scan->cursor, scan->tree, &span, scan->reverse ? DT_SCAN_REVERSE : 0);
    scan->is_in_range = true;
    return DT_OK;
}

dt_status range_scan_advance(struct range_scan *scan)
{
    scan->next = scan->end = NULL;
    for (;;) {
        if (scan->is_in_range) {
            size_t count;
            const dt_status status = cursor_next_run(scan->cursor, &scan->next, &count);
            if (status == DT_OK)
                scan->end = scan->next + count;
            if (status != DT_END)
                return status;
            scan->is_in_range = false;
        }
        if (scan->ranges_begun == scan->path.range_count)
            return DT_END;
        const uint64_t nth = scan->ranges_begun++;
        const uint64_t number = scan->reverse ? scan->path.range_count - 1 - nth : nth;
        if (!scan->path.has_whole_keys) {
            TRY(begin_range(scan, number));
            continue;
        }
        const dt_status status = find_key(scan, number);
        if (status != DT_NOT_FOUND)
            return status;
    }
}

void range_scan_free(struct range_scan *scan)
{
    dt_cursor_close(scan->cursor);
    buffer_free(&scan->row);
}
