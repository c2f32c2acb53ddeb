#include "extents.h"

dt_status extents_add(struct extents *set, uint64_t start, uint64_t end)
{
    if (start >= end)
        return DT_OK;
    if (set->count > 0 && set->items[set->count - 1].end == start) {
        set->items[set->count - 1].end = end;
        return DT_OK;
    }
    TRY(ARRAY_RESERVE(set->items, set->capacity, set->count + 1));
    set->items[set->count++] = (struct extent){start, end};
    return DT_OK;
}

dt_status extents_add_all(struct extents *set, const struct extents *more)
{
    for (size_t i = 0; i < more->count; i++)
        TRY(extents_add(set, more->items[i].start, more->items[i].end));
    return DT_OK;
}

static int by_start(const void *a, const void *b)
{
    return compare_u64(((const struct extent *)a)->start, ((const struct extent *)b)->start);
}

bool extents_coalesce(struct extents *set, uint64_t *overlap)
{
    if (set->count == 0)
        return true;
    qsort(set->items, set->count, sizeof set->items[0], by_start);
    bool disjoint = true;
    struct extent *last = set->items;
    for (const struct extent *next = last + 1; next < set->items + set->count; next++) {
        if (next->start < last->end && disjoint) {
            disjoint = false;
            *overlap = next->start;
        }
        if (next->start > last->end)
            *++last = *next;
        else if (next->end > last->end)
            last->end = next->end;
    }
    set->count = (size_t)(last - set->items) + 1;
    return disjoint;
}

/* Keeps the parts of `set` that are inside `other`, or those that are outside. */
static dt_status select_parts(struct extents *set, const struct extents *other, bool inside)
{
    struct extents result = {0};
    dt_status status = DT_OK;
    size_t next = 0;
    for (size_t i = 0; i < set->count; i++) {
        for (uint64_t at = set->items[i].start; status == DT_OK && at < set->items[i].end;) {
            while (next < other->count && other->items[next].end <= at)
                next++;
            const struct extent ahead =
                next < other->count ? other->items[next] : (struct extent){UINT64_MAX, UINT64_MAX};
            const bool is_inside = ahead.start <= at;
            const uint64_t edge = is_inside ? ahead.end : ahead.start;
            const uint64_t end = edge < set->items[i].end ? edge : set->items[i].end;
            if (is_inside == inside)
                status = extents_add(&result, at, end);
            at = end;
        }
    }
    extents_free(status == DT_OK ? set : &result);
    if (status == DT_OK)
        *set = result;
    return status;
}

dt_status extents_intersect(struct extents *set, const struct extents *other)
{
    return select_parts(set, other, true);
}

dt_status extents_subtract(struct extents *set, const struct extents *other)
{
    return select_parts(set, other, false);
}

uint64_t extents_bytes(const struct extents *set, uint64_t limit)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < set->count && set->items[i].start < limit; i++)
        bytes += (set->items[i].end < limit ? set->items[i].end : limit) - set->items[i].start;
    return bytes;
}

void extents_free(struct extents *set)
{
    memory_free(set->items);
    *set = (struct extents){0};
}

struct extent *extents_first_after(const struct extents *set, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = set->count - 1; low < high;) {
        const size_t middle = (low + high) / 2;
        if (set->items[middle].end <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return &set->items[low];
}
