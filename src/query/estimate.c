#include "estimate.h"

enum {
    COUNTED_RANGES = 64, /* of a longer list, this many stand for all */
    PROBED_ROWS = 8,
    SAMPLED_ROWS = 128,
    USUAL_ROWS_PER_VALUE = 4, /* if the sample has no value twice */
};

static const double EQUAL_SHARE = 0.1, BOUND_SHARE = 0.3;

struct estimator {
    const struct path *path;
    struct request *request;
    dt_store *snapshot;
    dt_cursor *cursor; /* on the rows */
    dt_range_storage storage;
};

double guess_share(const struct condition *condition)
{
    if (condition->has_list) {
        const double listed = EQUAL_SHARE * (double)condition->count;
        return listed / (1 - EQUAL_SHARE + listed);
    }
    return condition->is_narrowing ? BOUND_SHARE : 1;
}

static dt_status count_range(struct estimator *estimator, uint64_t number,
                             const dt_value *sample_row, uint64_t *entries)
{
    struct span span;
    TRY(path_span(estimator->path, number, sample_row, &estimator->storage, &span));
    const dt_status status = index_estimate(
        path_tree(estimator->path, estimator->request, estimator->snapshot), &span, entries);
    return status == DT_ERR_CORRUPT && estimator->path->index ? DT_MISMATCH : status;
}

/* The middle of the nth of `parts` equal parts. */
static uint64_t spread(uint64_t total, uint64_t nth, uint64_t parts)
{
    return total / parts * nth + total % parts * nth / parts + total / parts / 2;
}

static dt_status mean_of_known(struct estimator *estimator, double *mean)
{
    const uint64_t ranges = estimator->path->range_count;
    const uint64_t counted = ranges < COUNTED_RANGES ? ranges : COUNTED_RANGES;
    *mean = 0;
    for (uint64_t i = 0; i < counted; i++) {
        uint64_t entries;
        TRY(count_range(estimator, spread(ranges, i, counted), NULL, &entries));
        *mean += (double)entries / (double)counted;
    }
    return DT_OK;
}

/* Reads the first row from `*number` on, or in reverse the last, into the slots. */
static dt_status read_row(struct estimator *estimator, unsigned flags, dt_row_id *number)
{
    const struct table *table = estimator->request->table;
    uint8_t key[ROW_KEY_SIZE];
    const struct span span = {{CUT_BEFORE, row_key(row_id_of(*number), key)}, {.side = CUT_LAST}};
    const struct entry *entry;
    size_t count;
    int64_t id;
    cursor_start(estimator->cursor, tree_in(estimator->snapshot, table->rows), &span, flags);
    TRY(cursor_next_run(estimator->cursor, &entry, &count));
    TRY(row_id_of_key(entry->full_key.key, &id));
    *number = row_number(id);
    return row_decode(table, id, entry->value, estimator->request->slots, table->info.column_count);
}

static bool is_usable_sample(const struct path *path, const dt_value *row)
{
    for (size_t i = 0; i < path->list_count; i++)
        if (!path->conditions[i]->list && row[path->conditions[i]->slot].type == DT_NULL)
            return false;
    return true;
}

/* Values are sampled from rows all over the table. A value is met as often as it has rows, so the
 * harmonic mean of their counts is the mean over distinct values. DT_END: the table is empty. */
static dt_status mean_of_unknown(struct estimator *estimator, double *mean)
{
    dt_row_id first = 0, last = 0;
    TRY(read_row(estimator, 0, &first));
    TRY(read_row(estimator, DT_SCAN_REVERSE, &last));
    double probes = 0, inverse_sum = 0;
    for (uint64_t i = 0; i < PROBED_ROWS; i++) {
        dt_row_id number = first + spread(last - first, i, PROBED_ROWS);
        TRY(read_row(estimator, 0, &number));
        if (!is_usable_sample(estimator->path, estimator->request->slots))
            continue;
        uint64_t entries;
        TRY(count_range(estimator, spread(estimator->path->range_count, i, PROBED_ROWS),
                        estimator->request->slots, &entries));
        probes += entries > 0;
        inverse_sum += entries > 0 ? 1 / (double)entries : 0;
    }
    *mean = probes > 0 ? probes / inverse_sum : 1;
    return DT_OK;
}

static dt_status mean_of_range(struct estimator *estimator, double *mean)
{
    bool is_known = true;
    for (size_t i = 0; i < estimator->path->list_count; i++)
        is_known &= estimator->path->conditions[i]->list != NULL;
    if (is_known)
        return mean_of_known(estimator, mean);
    *mean = 0;
    TRY(cursor_create(&estimator->cursor));
    const dt_status status = mean_of_unknown(estimator, mean);
    dt_cursor_close(estimator->cursor);
    return status == DT_END ? DT_OK : status;
}

dt_status estimate_path(const struct path *path, struct request *request, dt_store *snapshot,
                        double *entries)
{
    double mean = 1;
    if (!path->has_whole_keys && path->range_count > 0)
        TRY(mean_of_range(
            &(struct estimator){.path = path, .request = request, .snapshot = snapshot}, &mean));
    *entries = mean * (double)path->range_count;
    if (path->condition_count > path->list_count)
        for (size_t i = 0; i < min_size(path->conditions[path->list_count]->unknown_bounds, 2); i++)
            *entries *= BOUND_SHARE;
    return DT_OK;
}

/* Neighbours with one value are a run, and count once. */
struct sample {
    const struct condition *condition;
    struct request *request;
    size_t rows, runs, equal_pairs;
    uint64_t hashes[SAMPLED_ROWS];
};

static dt_status sample_row(void *context, const struct entry *entry)
{
    struct sample *sample = context;
    const struct request *request = sample->request;
    TRY(row_decode_some(request->table, 0, entry->value, request->slots, request->used_columns));
    const dt_value *value = &request->slots[sample->condition->slot];
    const uint64_t hash = value_hash(sample->condition->comparison, value, 0);
    if (value->type != DT_NULL && (sample->runs == 0 || sample->hashes[sample->runs - 1] != hash)) {
        for (size_t i = 0; i < sample->runs; i++)
            sample->equal_pairs += sample->hashes[i] == hash;
        sample->hashes[sample->runs++] = hash;
    }
    return ++sample->rows < SAMPLED_ROWS ? DT_OK : DT_END;
}

/* Of all pairs of runs, one in as many as there are values is equal. After an error, which the
 * query itself will meet, the sample is only smaller. */
double sample_rows_per_value(const struct condition *condition, struct request *request,
                             dt_store *snapshot, double table_rows)
{
    struct sample sample = {.condition = condition, .request = request};
    index_each(tree_in(snapshot, request->table->rows), sample_row, &sample);
    const double runs = (double)sample.runs;
    if (sample.runs < 2)
        return table_rows * EQUAL_SHARE;
    if (sample.equal_pairs > 0)
        return table_rows * (double)sample.equal_pairs / (runs * (runs - 1) / 2);
    return sample.runs < sample.rows || table_rows <= SAMPLED_ROWS ? (double)sample.rows / runs
                                                                   : USUAL_ROWS_PER_VALUE;
}
