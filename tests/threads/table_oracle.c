#include "table_oracle.h"

#include <inttypes.h>

#include "table/db.h"

static const dt_column SCHEMA[ITEM_COLUMNS] = {
    {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID},
    {.name = "serial", .type = DT_COLUMN_INTEGER},
    {.name = "bucket", .type = DT_COLUMN_INTEGER},
    {.name = "tag", .type = DT_COLUMN_INTEGER},
    {.name = "colour", .type = DT_COLUMN_INTEGER},
    {.name = "note", .type = DT_COLUMN_BLOB},
};

dt_status create_items(dt_txn *txn)
{
    static const dt_index_column serial = {"serial", false}, bucket = {"bucket", true};
    static const dt_index_definition by_serial = {SERIAL_INDEX, &serial, 1, DT_INDEX_UNIQUE};
    static const dt_index_definition by_bucket = {"by_bucket", &bucket, 1, 0};
    MUST(dt_table_create(txn, TABLE, SCHEMA, ITEM_COLUMNS));
    MUST(dt_table_add_index(txn, TABLE, &by_serial));
    MUST(dt_table_add_index(txn, TABLE, &by_bucket));
    return DT_OK;
}

void oracle_init(struct oracle *oracle, uint64_t seed, uint32_t rows, uint32_t commits,
                 uint32_t most_changes)
{
    assert_that(commits < NEVER_COMMITTED && most_changes >= 10);
    *oracle = (struct oracle){rows, commits, calloc((size_t)rows * (commits + 1), 2)};
    assert_that(oracle->versions);
    for (uint16_t commit = 1; commit <= (uint16_t)commits; commit++) {
        uint16_t *state = oracle->versions + (size_t)commit * rows;
        memcpy(state, state - rows, rows * sizeof *state);
        const uint64_t changes =
            commit == 1 ? 2 * rows
                        : 1 + random_below(&seed, most_changes / PICK(&seed, 1, 3, 10, 10));
        for (uint64_t i = 0; i < changes; i++) {
            /* Half of the changes go to a few rows, which so change in commit after commit. */
            const uint32_t among = commit > 1 && random_below(&seed, 2) ? 16 : rows;
            uint16_t *version = &state[random_below(&seed, among)];
            if (*version == ABSENT)
                *version = commit;
            else if (!is_load(commit))
                *version = random_below(&seed, 4) ? commit : ABSENT;
        }
    }
}

void oracle_free(struct oracle *oracle)
{
    free(oracle->versions);
}

static int64_t item_number(uint32_t id, uint16_t version, size_t column)
{
    const uint64_t serial = (uint64_t)version << 32 | id;
    uint64_t random = serial * ITEM_COLUMNS + column;
    if (column == ITEM_ID)
        return id;
    return (int64_t)(column == ITEM_SERIAL ? serial : random_below(&random, ITEM_CLASSES));
}

const dt_row *item_row(uint32_t id, uint16_t version, struct item *storage)
{
    for (size_t column = 0; column < ITEM_NOTE; column++)
        storage->values[column] = dt_int(item_number(id, version, column));
    uint64_t random = (uint64_t)item_number(id, version, ITEM_SERIAL);
    const size_t longest = random_below(&random, 100) == 0 ? LONGEST_NOTE : 400;
    const size_t size = random_below(&random, longest);
    random_fill(&random, storage->note, size);
    memset(storage->note, 'a', size / 2); /* so that blocks compress */
    storage->values[ITEM_NOTE] = dt_blob(storage->note, size);
    storage->row = (dt_row){id, storage->values, ITEM_COLUMNS};
    return &storage->row;
}

dt_status view_init(struct view *view, const struct oracle *oracle, dt_txn *txn)
{
    *view = (struct view){oracle, txn, 0};
    dt_bytes position;
    MUST(dt_txn_position(txn, &position));
    EXPECT(position.size == sizeof view->commit);
    memcpy(&view->commit, position.data, sizeof view->commit);
    EXPECT(view->commit >= 1 && view->commit <= oracle->commits);
    return DT_OK;
}

static dt_status match_row(const struct view *view, const dt_row *row)
{
    EXPECT(row->id >= 0 && row->id < view->oracle->rows && row->count == ITEM_COLUMNS);
    const uint16_t version = oracle_state(view->oracle, view->commit)[row->id];
    struct item storage;
    const dt_value *expected = item_row((uint32_t)row->id, version, &storage)->values;
    bool is_equal = bytes_equal(row->values[ITEM_NOTE].as.bytes, expected[ITEM_NOTE].as.bytes);
    for (size_t column = 0; column < ITEM_NOTE; column++)
        is_equal &= row->values[column].as.integer == expected[column].as.integer;
    if (version != ABSENT && is_equal)
        return DT_OK;
    return FAIL(DT_MISMATCH,
                "at commit %" PRIu64 " row %" PRId64 " is not version %u; its serial says %" PRId64,
                view->commit, row->id, version, row->values[ITEM_SERIAL].as.integer >> 32);
}

static dt_status find_serial(const struct view *view, uint32_t id, uint16_t version)
{
    const dt_value serial = dt_int(item_number(id, version, ITEM_SERIAL));
    const bool exists =
        version != ABSENT && version == oracle_state(view->oracle, view->commit)[id];
    dt_row row;
    const dt_status status = dt_row_find(view->txn, SERIAL_INDEX, &serial, 1, &row);
    if (status == DT_NOT_FOUND && !exists)
        return DT_OK;
    MUST(status);
    EXPECT(exists && row.id == id);
    return match_row(view, &row);
}

dt_status check_row(const struct view *view, uint32_t id)
{
    const uint16_t version = oracle_state(view->oracle, view->commit)[id];
    dt_row row;
    const dt_status status = dt_row_get(view->txn, TABLE, id, &row);
    if (status != DT_NOT_FOUND || version != ABSENT) {
        MUST(status);
        EXPECT(row.id == id);
        TRY(match_row(view, &row));
    }
    TRY(find_serial(view, id, version));
    TRY(find_serial(view, id, oracle_state(view->oracle, view->commit - 1)[id]));
    return find_serial(view, id, NEVER_COMMITTED);
}

/* The rows whose column lies between two values, in the order of a column that has no ties. */
struct selection {
    size_t column;
    int64_t lowest, highest;
    dt_order order;
    const char *index;
};

static bool is_selected(const struct view *view, const struct selection *selection, uint32_t id)
{
    const uint16_t version = oracle_state(view->oracle, view->commit)[id];
    const int64_t value = item_number(id, version, selection->column);
    return version != ABSENT && value >= selection->lowest && value <= selection->highest;
}

static dt_status match_results(const struct view *view, const struct selection *selection,
                               dt_results *results)
{
    uint32_t expected = 0, found = 0;
    for (uint32_t id = 0; id < view->oracle->rows; id++)
        expected += is_selected(view, selection, id);
    dt_row row;
    dt_status status;
    for (int64_t last = 0; (status = dt_results_next(results, &row)) == DT_OK; found++) {
        TRY(match_row(view, &row));
        EXPECT(is_selected(view, selection, (uint32_t)row.id));
        const int64_t value = row.values[selection->order.column].as.integer;
        EXPECT(found == 0 || (selection->order.descending ? value < last : value > last));
        last = value;
    }
    if (status != DT_END)
        MUST(status);
    if (found == expected)
        return DT_OK;
    return FAIL(DT_MISMATCH, "at commit %" PRIu64 " a query by %s gives %u rows, not %u",
                view->commit, SCHEMA[selection->column].name, found, expected);
}

static dt_status check_selection(const struct view *view, const struct selection *selection)
{
    const bool is_point = selection->lowest == selection->highest;
    const dt_predicate predicates[] = {
        dt_where(selection->column, is_point ? DT_EQUAL : DT_AT_LEAST, dt_int(selection->lowest)),
        dt_where(selection->column, DT_AT_MOST, dt_int(selection->highest))};
    const dt_query query = {.size = sizeof query,
                            .table = TABLE,
                            .predicates = predicates,
                            .predicate_count = is_point ? 1 : 2,
                            .order = &selection->order,
                            .order_count = 1,
                            .index = selection->index};
    dt_results *results;
    MUST(dt_query_open(view->txn, &query, &results));
    const dt_status status = match_results(view, selection, results);
    dt_results_close(results);
    return status;
}

static dt_status check_count(const struct view *view)
{
    uint64_t found, expected = 0;
    for (uint32_t id = 0; id < view->oracle->rows; id++)
        expected += oracle_state(view->oracle, view->commit)[id] != ABSENT;
    MUST(dt_table_count(view->txn, TABLE, &found));
    EXPECT(found == expected);
    return DT_OK;
}

dt_status check_anything(const struct view *view, uint64_t *random)
{
    const uint64_t choice = random_below(random, 16);
    const uint32_t id = (uint32_t)random_below(random, choice % 2 ? 16 : view->oracle->rows);
    if (choice < 10)
        return check_row(view, id);
    if (choice == 10)
        return check_count(view);
    struct selection selection = {
        .column = PICK(random, ITEM_ID, ITEM_ID, ITEM_BUCKET, ITEM_BUCKET, ITEM_TAG, ITEM_COLOUR)};
    selection.order.column = PICK(random, ITEM_ID, ITEM_ID, ITEM_SERIAL);
    selection.order.descending = random_below(random, 2);
    const bool is_by_id = selection.column == ITEM_ID;
    selection.lowest = is_by_id ? id : id % ITEM_CLASSES;
    selection.highest = selection.lowest + (is_by_id ? (int64_t)random_below(random, 400) : 0);
    return check_selection(view, &selection);
}

dt_status check_everything(const struct view *view)
{
    struct selection all = {.column = ITEM_ID, .highest = INT64_MAX, .order = {ITEM_ID, false}};
    TRY(check_selection(view, &all));
    const dt_table *table;
    MUST(dt_table_find(view->txn, TABLE, &table));
    for (size_t i = 0; i < table->index_count; i++) {
        all.index = table->indexes[i]->definition.name;
        if (table->indexes[i]->state == DT_INDEX_READY)
            TRY(check_selection(view, &all));
    }
    return check_count(view);
}

static dt_status check_content(const struct oracle *oracle, dt_txn *txn, struct file_state *found)
{
    struct view view;
    TRY(view_init(&view, oracle, txn));
    TRY(check_everything(&view));
    const dt_table *table;
    MUST(dt_table_find(txn, TABLE, &table));
    for (size_t i = 0; i < table->index_count; i++)
        EXPECT(table->indexes[i]->state == DT_INDEX_READY);
    const dt_table_index *index;
    found->commit = view.commit;
    found->has_tag_index = dt_table_find_index(txn, TAG_INDEX, &index) == DT_OK;
    struct read_view trees;
    MUST(txn_read_view(txn, &trees));
    return probe_deltas(trees.store, &found->deltas);
}

dt_status check_database(const struct oracle *oracle, const char *path, unsigned flags,
                         struct file_state *found)
{
    const dt_db_options options = {.size = sizeof options, .flags = flags | DT_OPEN_EXISTING};
    dt_db *db;
    MUST(dt_db_open(path, &options, &db));
    dt_txn *txn = NULL;
    dt_status status = dt_txn_begin(db, DT_READ, &txn);
    if (status == DT_OK)
        status = check_content(oracle, txn, found);
    struct saved_error outcome;
    error_save(&outcome, status);
    dt_txn_rollback(txn);
    MUST(dt_db_close(db));
    TRY(error_restore(&outcome));
    return check_file(path);
}
