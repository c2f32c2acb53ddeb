#include "access_path.h"

/* Two long lists must not multiply: past this many ranges, a further one is checked row by row. */
enum { MAX_COMBINATIONS = 4096 };

static size_t key_width(const struct path *path)
{
    return path->index ? path->index->info.definition.column_count : 1;
}

/* Past the key's columns comes the row id, by which equal keys are ordered. */
static size_t slot_at(const struct path *path, const struct request *request, size_t position)
{
    return path->index && position < key_width(path) ? path->index->columns[position]
                                                     : request->id_slot;
}

static bool descends_at(const struct path *path, size_t position)
{
    return path->index && position < key_width(path) &&
           path->index->named_columns[position].descending;
}

static enum comparison comparison_at(const struct path *path, size_t position)
{
    return path->index && position < key_width(path) ? path->index->comparisons[position]
                                                     : COMPARE_PLAIN;
}

/* Reading past the ids between those of such a list is quicker than finding each. */
static bool is_dense(const struct condition *ids)
{
    enum { SHORTEST_DENSE_LIST = 16, WIDEST_GAP = 3 };
    return ids && ids->list && ids->count >= SHORTEST_DENSE_LIST &&
           row_number(ids->list[ids->count - 1].as.integer) - row_number(ids->list[0].as.integer) <
               WIDEST_GAP * ids->count;
}

void path_make(struct path *path, const struct request *request, const struct table_index *index)
{
    path->index = index;
    path->list_count = path->condition_count = 0;
    path->range_count = 1;
    const struct condition *ids =
        index ? NULL : request_condition(request, request->id_slot, COMPARE_PLAIN);
    path->has_whole_keys = false;
    if ((path->dense_ids = is_dense(ids) ? ids : NULL))
        return;
    bool is_unique = !index || index_is_unique(index);
    for (size_t i = 0; i < key_width(path); i++) {
        const struct condition *condition =
            request_condition(request, slot_at(path, request, i), comparison_at(path, i));
        if (!condition || (condition->has_list && condition->count > 1 && path->range_count > 1 &&
                           condition->count > MAX_COMBINATIONS / path->range_count))
            break;
        path->conditions[path->condition_count++] = condition;
        if (!condition->has_list)
            break;
        path->list_count++;
        path->range_count *= condition->count;
        is_unique &= !condition->admits_null;
    }
    path->has_whole_keys = is_unique && path->list_count == key_width(path);
}

bool path_enforces(const struct path *path, const struct condition *condition)
{
    for (size_t i = 0; i < path->condition_count; i++)
        if (path->conditions[i] == condition)
            return true;
    return false;
}

bool path_is_single(const struct path *path)
{
    for (size_t i = 0; i < path->list_count; i++)
        if (!path->conditions[i]->is_single)
            return false;
    return path->has_whole_keys;
}

bool path_gives_order(const struct path *path, const struct request *request, bool *reverse)
{
    *reverse = false;
    if (path_is_single(path))
        return true;
    size_t matched = 0;
    for (size_t i = 0; i <= key_width(path) && matched < request->order_count; i++) {
        const size_t slot = slot_at(path, request, i);
        const struct condition *condition =
            request_condition(request, slot, comparison_at(path, i));
        if (condition && condition->is_single)
            continue;
        const dt_order *term = &request->order[matched];
        const bool is_opposite = term->descending != descends_at(path, i);
        if (term->column != slot || comparison_at(path, i) != request_comparison(request, slot) ||
            (matched > 0 && is_opposite != *reverse))
            break;
        *reverse = is_opposite;
        matched++;
    }
    *reverse &= matched == request->order_count;
    return matched == request->order_count;
}

static bool holds_slot(const struct path *path, const struct request *request, size_t slot)
{
    for (size_t i = 0; i <= key_width(path); i++)
        if (slot_at(path, request, i) == slot)
            return true;
    return false;
}

bool path_covers(const struct path *path, const struct request *request)
{
    bool covers = path->index != NULL;
    for (size_t i = 0; covers && i < key_width(path); i++)
        covers = !(comparison_at(path, i) & (COMPARE_NOCASE | COMPARE_RTRIM));
    for (size_t i = 0; covers && i < request->column_count; i++)
        covers = holds_slot(path, request, request->columns[i]);
    for (size_t i = 0; covers && i < request->condition_count; i++)
        covers = holds_slot(path, request, request->conditions[i].slot);
    for (size_t i = 0; covers && i < request->order_count; i++)
        covers = holds_slot(path, request, request->order[i].column);
    return covers;
}

dt_index *path_tree(const struct path *path, const struct request *request, dt_store *snapshot)
{
    return tree_in(snapshot, path->index ? path->index->tree : request->table->rows);
}

/* The number's digits, with the lists' lengths as their bases, pick a value from each list. They
 * come as key forms, which point into `forms`. */
static void pick_values(const struct path *path, uint64_t number, const dt_value *sample_row,
                        dt_value *values, struct key_forms *forms)
{
    forms->count = forms->text_size = 0;
    for (size_t i = path->list_count; i-- > 0;) {
        const struct condition *condition = path->conditions[i];
        const bool descending = descends_at(path, i);
        size_t digit = 0;
        if (condition->count > 1) {
            digit = number % condition->count;
            number /= condition->count;
        }
        if (sample_row && !condition->list)
            values[i] = sample_row[condition->slot];
        else
            values[i] = condition->list[descending ? condition->count - 1 - digit : digit];
        values[i].descending = descending;
    }
    for (size_t i = 0; i < path->list_count; i++)
        if (unlikely(path->conditions[i]->comparison != COMPARE_PLAIN))
            key_forms_convert(forms, path->conditions[i]->comparison, &values[i]);
}

static dt_bound bound_of_id(dt_value_bound bound, dt_key *key)
{
    if (bound.kind == DT_UNBOUNDED || bound.value.type == DT_NULL)
        return (dt_bound){.kind = DT_UNBOUNDED};
    return (dt_bound){bound.kind, row_key(bound.value.as.integer, key->data).key};
}

dt_status path_span(const struct path *path, uint64_t number, const dt_value *sample_row,
                    dt_range_storage *storage, struct span *span)
{
    dt_value values[DT_MAX_INDEX_COLUMNS];
    struct key_forms forms;
    pick_values(path, number, sample_row, values, &forms);
    dt_column_bounds bounds = {0};
    if (path->condition_count > path->list_count) {
        const struct condition *last = path->conditions[path->list_count];
        bounds = last->bounds;
        if (last->comparison != COMPARE_PLAIN && bounds.lower.kind != DT_UNBOUNDED)
            key_forms_convert(&forms, last->comparison, &bounds.lower.value);
        if (last->comparison != COMPARE_PLAIN && bounds.upper.kind != DT_UNBOUNDED)
            key_forms_convert(&forms, last->comparison, &bounds.upper.value);
    }
    if (path->dense_ids)
        bounds =
            (dt_column_bounds){{DT_INCLUSIVE, path->dense_ids->list[0]},
                               {DT_INCLUSIVE, path->dense_ids->list[path->dense_ids->count - 1]}};
    dt_range range;
    if (path->index) {
        bounds.lower.value.descending = bounds.upper.value.descending =
            descends_at(path, path->list_count);
        TRY(dt_key_range(bytes_of(NULL, 0), values, path->list_count, &bounds, storage, &range));
    } else {
        assert(path->list_count == 0); /* a list of ids has whole keys */
        range = (dt_range){bound_of_id(bounds.lower, &storage->lower),
                           bound_of_id(bounds.upper, &storage->upper)};
    }
    return span_of_range(&range, span);
}

bool path_key(const struct path *path, uint64_t number, dt_key *key)
{
    if (!path->index) {
        key->size = row_key(path->conditions[0]->list[number].as.integer, key->data).key.size;
        return true;
    }
    dt_value values[DT_MAX_INDEX_COLUMNS];
    struct key_forms forms;
    pick_values(path, number, NULL, values, &forms);
    key->size = 0;
    return dt_key_append(key, values, path->list_count) == DT_OK;
}
