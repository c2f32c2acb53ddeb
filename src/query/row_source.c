#include "row_source.h"

#include <inttypes.h>

#include "estimate.h"

enum { ROW_FILTER_BITS_PER_ROW = 32, ROW_FILTER_MIN_LOG = 10 };

/* In rows of a scan: what fetching one by its id costs, and the least waste that is worth a build.
 */
enum { FETCH_COST = 6, LEAST_WASTED_ROWS = 256 };

void source_init(struct source *source, struct request *request, const struct condition **checks)
{
    memset(source, 0, offsetof(struct source, range_scan.path));
    source->request = request;
    source->checks = checks;
    source->build_threshold = LEAST_WASTED_ROWS;
}

void source_free(struct source *source)
{
    range_scan_free(&source->range_scan);
    transient_index_destroy(source->transient);
    buffer_free(&source->row_filter.bits);
    buffer_free(&source->row);
}

static uint64_t row_filter_bit(const struct row_filter *filter, dt_row_id row)
{
    return row * UINT64_C(0x9e3779b97f4a7c15) >> filter->shift;
}

static bool row_filter_passes(const struct row_filter *filter, dt_row_id row)
{
    const uint64_t bit = row_filter_bit(filter, row);
    return filter->bits.data[bit / 8] >> bit % 8 & 1;
}

static dt_status row_filter_clear(struct row_filter *filter, double rows, size_t budget_bytes)
{
    unsigned log = ROW_FILTER_MIN_LOG;
    while ((double)((uint64_t)1 << log) < rows * ROW_FILTER_BITS_PER_ROW &&
           (uint64_t)1 << (log + 1 - 3) <= budget_bytes)
        log++;
    const size_t size = (size_t)1 << (log - 3);
    buffer_truncate(&filter->bits, 0);
    if (!buffer_extend(&filter->bits, size))
        return DT_ERR_NOMEM;
    memset(filter->bits.data, 0, size);
    filter->shift = 64 - log;
    return DT_OK;
}

/* DT_MISMATCH: the index is damaged. The row filter leaves most of the budget to a sort. */
static dt_status fill_row_filter(struct source *source, const struct table_index *index)
{
    struct range_scan *scan = &source->range_scan;
    double rows;
    range_scan_start(scan, source->request, source->version->snapshot, index, false);
    TRY(estimate_path(&scan->path, source->request, source->version->snapshot, &rows));
    TRY(row_filter_clear(&source->row_filter, rows,
                         db_options(source->version->db)->sort_bytes / 8));
    dt_status status;
    while ((status = range_scan_advance(scan)) == DT_OK) {
        for (const struct entry *entry = scan->next; entry < scan->end; entry++) {
            const uint64_t bit = row_filter_bit(&source->row_filter, entry->full_key.row);
            source->row_filter.bits.data[bit / 8] |= (uint8_t)(1 << bit % 8);
        }
    }
    return status == DT_END ? DT_OK : status == DT_ERR_CORRUPT ? DT_MISMATCH : status;
}

static void start_scan(struct source *source, const struct table_index *index, bool reverse)
{
    const struct request *request = source->request;
    range_scan_start(&source->range_scan, request, source->version->snapshot, index, reverse);
    source->run = NULL;
    source->check_count = source->checked_columns = 0;
    for (const struct condition *condition = request->conditions;
         condition < request->conditions + request->condition_count; condition++) {
        if (!path_enforces(&source->range_scan.path, condition)) {
            source->checks[source->check_count++] = condition;
            source->checked_columns |=
                condition->slot == request->id_slot ? 0 : column_bit(condition->slot);
        }
    }
}

static void fall_back_to_table(struct source *source, const struct table_index *abandoned)
{
    struct path path;
    bool reverse;
    path_make(&path, source->request, NULL);
    source->is_ordered = path_gives_order(&path, source->request, &reverse);
    source->abandoned = abandoned;
    source->unwanted_rows = 0;
    source->passed_in_reverse = source->has_passed && source->range_scan.reverse;
    for (size_t i = 0; source->has_passed && i < abandoned->info.definition.column_count; i++)
        source->used_columns |= column_bit(abandoned->columns[i]);
    start_scan(source, NULL, reverse);
}

/* Whether a DT_EQUAL is among the conditions that the last run tested row by row. */
static bool checks_equality(const struct source *source)
{
    for (size_t i = 0; i < source->check_count; i++)
        if (source->checks[i]->is_single)
            return true;
    return false;
}

/* A build costs a few scans of the table, so it waits until about that much has been wasted. If it
 * fails, the scans go on. */
static void consider_transient_index(struct source *source)
{
    if (source->rejected_rows < source->build_threshold ||
        source->rejected_rows < FETCH_COST * source->path_runs || !checks_equality(source))
        return;
    uint64_t rows;
    dt_status status = index_estimate(
        tree_in(source->version->snapshot, source->request->table->rows), &SPAN_ALL, &rows);
    if (status == DT_OK && source->rejected_rows < rows + rows / 2) {
        source->build_threshold = rows + rows / 2;
        return;
    }
    if (status == DT_OK)
        status = transient_index_build(source->request, source->version, &source->transient);
    if (status != DT_OK)
        db_warn(source->version->db, "a transient index could not be built");
    source->build_threshold = UINT64_MAX;
    source->path_cost = source->rejected_rows / source->path_runs;
}

/* DT_NOT_FOUND: there is no transient index, or it has too many rows for these operands. */
static dt_status start_transient(struct source *source)
{
    const struct request *request = source->request;
    consider_transient_index(source);
    if (!source->transient || request->is_empty)
        return DT_NOT_FOUND;
    const uint64_t rows = transient_index_seek(source->transient, request);
    if (rows * FETCH_COST > source->path_cost)
        return DT_NOT_FOUND;
    source->is_ordered =
        request->order_count == 0 ||
        (request->order[0].column == request->id_slot && !request->order[0].descending);
    for (source->check_count = 0; source->check_count < request->condition_count;
         source->check_count++)
        source->checks[source->check_count] = &request->conditions[source->check_count];
    return DT_OK;
}

dt_status source_start(struct source *source, const struct version *version,
                       const struct plan *plan)
{
    source->version = version;
    source->used_columns = source->request->used_columns;
    source->unwanted_rows =
        plan->ordered && !source->request->query.filter ? source->request->query.offset : 0;
    source->is_ordered = plan->ordered;
    source->is_covering = plan->covering;
    source->abandoned = plan->reason == REASON_UNUSABLE ? plan->rejected : NULL;
    source->has_passed = false;
    source->row_filter.shift = 0;
    source->reads_transient = source->rejected_rows > 0 && start_transient(source) == DT_OK;
    if (source->reads_transient)
        return DT_OK;
    source->path_runs++;
    if (plan->index && !index_is_usable(version->db, plan->index)) {
        fall_back_to_table(source, plan->index);
        return DT_OK;
    }
    if (plan->second && index_is_usable(version->db, plan->second)) {
        const dt_status status = fill_row_filter(source, plan->second);
        if (status == DT_MISMATCH) {
            db_report_damage(version->db, plan->second);
            source->row_filter.shift = 0;
        } else if (status != DT_OK) {
            return status;
        }
    }
    start_scan(source, plan->index, plan->reverse);
    return DT_OK;
}

HOT_INLINE bool passes_checks(struct source *source)
{
    const dt_value *slots = source->request->slots;
    for (size_t i = 0; i < source->check_count; i++) {
        if (!condition_holds(source->checks[i], &slots[source->checks[i]->slot])) {
            source->rejected_rows++;
            return false;
        }
    }
    return true;
}

HOT_INLINE void set_id(const struct request *request, int64_t id)
{
    request->slots[request->id_slot].type = DT_INT;
    request->slots[request->id_slot].as.integer = id;
}

/* Whether the index had not reached the row in the slots before it was abandoned. */
static bool is_not_yet_returned(const struct source *source, int64_t id)
{
    dt_key key;
    if (index_key(source->abandoned, source->request->slots, id, &key) != DT_OK)
        return true; /* no entry can have had such a key */
    const struct full_key full_key = {dt_key_bytes(&key), row_number(id)};
    const int order = full_key_compare(TREE_PAIRS, &full_key, &source->passed.full_key);
    return source->passed_in_reverse ? order < 0 : order > 0;
}

static dt_status next_from_table(struct source *source)
{
    const struct request *request = source->request;
    struct range_scan *scan = &source->range_scan;
    for (;;) {
        if (unlikely(scan->next == scan->end))
            TRY(range_scan_advance(scan));
        const struct entry *entry = scan->next++;
        int64_t id;
        TRY(row_id_of_key(entry->full_key.key, &id));
        if (source->checked_columns)
            TRY(row_decode_some(request->table, id, entry->value, request->slots,
                                source->checked_columns));
        set_id(request, id);
        if (!passes_checks(source))
            continue;
        if (source->used_columns != source->checked_columns)
            TRY(row_decode_some(request->table, id, entry->value, request->slots,
                                source->used_columns));
        if (likely(!source->has_passed) || is_not_yet_returned(source, id))
            return DT_OK;
    }
}

/* Notes how far the run has got, before its entries go. */
static void note_passed(struct source *source)
{
    if (source->range_scan.next != source->run) {
        full_key_copy_set(&source->passed, &source->range_scan.next[-1].full_key);
        source->has_passed = true;
    }
}

static dt_status abandon_index(struct source *source)
{
    const struct table_index *index = source->range_scan.path.index;
    db_report_damage(source->version->db, index);
    fall_back_to_table(source, index);
    return DT_MISMATCH;
}

/* DT_MISMATCH: it is not a key of this index. DT_NOT_FOUND: only the row can tell a value. */
static dt_status decode_key(struct source *source, const struct full_key *full_key)
{
    const struct request *request = source->request;
    const struct table_index *index = source->range_scan.path.index;
    struct key_reader reader = key_reader_of(full_key->key, source->scratch);
    for (size_t i = 0; i < index->info.definition.column_count; i++) {
        dt_value *value = &request->slots[index->columns[i]];
        const dt_column *column = &request->table->columns[index->columns[i]];
        const bool is_read = key_read(&reader, value) == DT_OK;
        if (unlikely(index->comparisons[i] != COMPARE_PLAIN)) {
            if (!is_read || !key_form_revert(index->comparisons[i], column, value))
                return DT_NOT_FOUND;
        } else if (unlikely(!is_read || !value_convert(column, value))) {
            return FAIL(DT_MISMATCH, "the key of row %" PRId64 " is malformed",
                        row_id_of(full_key->row));
        }
        value->descending = false;
    }
    return DT_OK;
}

/* DT_MISMATCH: there is no such row. */
static dt_status fetch_row(struct source *source, int64_t id)
{
    const struct request *request = source->request;
    uint8_t key[ROW_KEY_SIZE];
    const struct full_key full_key = row_key(id, key);
    buffer_truncate(&source->row, 0);
    const dt_status status = find_live(tree_in(source->version->snapshot, request->table->rows),
                                       &full_key, &(dt_owner){0}, &source->row);
    if (unlikely(status != DT_OK))
        return status == DT_NOT_FOUND ? refuse_missing_row(id) : status;
    return row_decode_some(request->table, id, buffer_bytes(&source->row), request->slots,
                           source->used_columns);
}

dt_status refuse_missing_row(int64_t id)
{
    return FAIL(DT_MISMATCH, "it has an entry for row %" PRId64 ", which does not exist", id);
}

static dt_status load_entry(struct source *source, const struct full_key *full_key)
{
    if (unlikely(source->unwanted_rows > 0) && source->check_count == 0) {
        source->unwanted_rows--;
        return DT_OK;
    }
    dt_status status = source->is_covering ? DT_OK : DT_NOT_FOUND;
    if (source->is_covering && source->used_columns)
        status = decode_key(source, full_key);
    TRY(status == DT_NOT_FOUND ? fetch_row(source, row_id_of(full_key->row)) : status);
    set_id(source->request, row_id_of(full_key->row));
    return DT_OK;
}

static dt_status next_from_index(struct source *source)
{
    struct range_scan *scan = &source->range_scan;
    for (;;) {
        if (scan->next == scan->end) {
            note_passed(source);
            const dt_status status = range_scan_advance(scan);
            source->run = scan->next;
            if (status != DT_OK)
                return status == DT_ERR_CORRUPT ? abandon_index(source) : status;
        }
        const struct full_key *full_key = &scan->next->full_key;
        const bool is_wanted =
            !source->row_filter.shift || row_filter_passes(&source->row_filter, full_key->row);
        const dt_status status = is_wanted ? load_entry(source, full_key) : DT_OK;
        if (unlikely(status != DT_OK)) {
            note_passed(source);
            return status == DT_MISMATCH ? abandon_index(source) : status;
        }
        scan->next++;
        if (is_wanted && passes_checks(source))
            return DT_OK;
    }
}

static dt_status next_from_transient(struct source *source)
{
    do {
        int64_t id;
        TRY(transient_index_next(source->transient, &id));
        const dt_status status = fetch_row(source, id);
        if (status != DT_OK)
            return status == DT_MISMATCH ? FAIL_WITHIN(DT_ERR_CORRUPT, "a scan of table %s",
                                                       source->request->table->info.name)
                                         : status;
        set_id(source->request, id);
    } while (!passes_checks(source));
    return DT_OK;
}

dt_status source_next(struct source *source)
{
    if (source->reads_transient)
        return next_from_transient(source);
    return source->range_scan.path.index ? next_from_index(source) : next_from_table(source);
}
