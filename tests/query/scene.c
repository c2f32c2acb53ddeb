#include "scene.h"

static const dt_column SCENE_COLUMNS[] = {
    {.name = "serial"}, {.name = "scattered"}, {.name = "skewed"},
    {.name = "tens"},   {.name = "thirteens"}, {.name = "note", .type = DT_COLUMN_TEXT},
};

int64_t scene_value(size_t column, int64_t id)
{
    const int64_t values[] = {id, id * 7919 % 1000003, id % 10 ? 0 : 1 + id / 10 % 100, id % 10,
                              id % 13};
    return values[column];
}

static void hear(void *context, const char *message)
{
    struct scene *scene = context;
    scene->warnings++;
    snprintf(scene->warning, sizeof scene->warning, "%s", message);
}

dt_status scene_open(struct scene *scene, dt_db_options options)
{
    options.flags |= DT_OPEN_NO_THREAD;
    options.durability = DT_DURABLE_NONE;
    options.warn = hear;
    options.warn_context = scene;
    scene->warnings = 0;
    const dt_status status = dt_db_open(scene->path, &options, &scene->db);
    return status == DT_OK ? dt_txn_begin(scene->db, DT_READ, &scene->txn) : status;
}

static void add_rows(dt_txn *txn, int64_t first, int64_t last)
{
    for (int64_t id = first; id <= last; id++) {
        dt_value values[COUNT(SCENE_COLUMNS)];
        for (size_t i = 0; i < NOTE; i++)
            values[i] = dt_int(scene_value(i, id));
        values[NOTE] = dt_text("a note");
        assert_ok(dt_row_insert(txn, "t", &(dt_row){id, values, COUNT(values)}, DT_WITH_ID, NULL));
    }
    assert_ok(dt_txn_commit(txn));
}

void scene_make(struct scene *scene, dt_db_options options, int64_t rows, unsigned indexed)
{
    *scene = (struct scene){.path = scratch_path(), .rows = rows};
    assert_ok(scene_open(scene, options));
    dt_txn *txn;
    assert_ok(dt_txn_begin(scene->db, DT_WRITE, &txn));
    assert_ok(dt_table_create(txn, "t", SCENE_COLUMNS, COUNT(SCENE_COLUMNS)));
    for (size_t i = 0; i < COUNT(SCENE_COLUMNS); i++) {
        char name[32];
        snprintf(name, sizeof name, "by_%s", SCENE_COLUMNS[i].name);
        const dt_index_definition index = {name, &(dt_index_column){SCENE_COLUMNS[i].name, false},
                                           1, i == SCATTERED ? DT_INDEX_UNIQUE : 0};
        if (indexed >> i & 1)
            assert_ok(dt_table_add_index(txn, "t", &index));
    }
    add_rows(txn, 1, rows - rows / 10);
    assert_ok(dt_db_checkpoint(scene->db));
    assert_ok(dt_txn_begin(scene->db, DT_WRITE, &txn));
    add_rows(txn, rows - rows / 10 + 1, rows);
    scene_renew(scene);
}

void scene_renew(struct scene *scene)
{
    dt_txn_rollback(scene->txn);
    assert_ok(dt_txn_begin(scene->db, DT_READ, &scene->txn));
}

void scene_close(struct scene *scene)
{
    dt_txn_rollback(scene->txn);
    assert_ok(dt_db_close(scene->db));
}

dt_plan plan_of(dt_txn *txn, const dt_query *query)
{
    dt_plan plan = {.size = sizeof plan};
    assert_ok(dt_query_explain(txn, query, &plan));
    return plan;
}

dt_query_stats stats_of(dt_db *db)
{
    dt_query_stats stats = {.size = sizeof stats};
    assert_ok(dt_db_get_query_stats(db, &stats));
    return stats;
}

dt_lookup_stats lookups_of(dt_db *db, const char *index)
{
    dt_lookup_stats stats = {.size = sizeof stats};
    assert_ok(dt_db_get_lookup_stats(db, index, &stats));
    return stats;
}

dt_status answer_of(dt_txn *txn, const dt_query *query, struct answer *answer)
{
    *answer = (struct answer){0};
    dt_results *results = NULL;
    dt_row row;
    dt_status status = dt_query_open(txn, query, &results);
    while (status == DT_OK && (status = dt_results_next(results, &row)) == DT_OK) {
        uint64_t state = (uint64_t)row.id + (query->order ? answer->rows << 32 : 0);
        for (size_t i = 0; i < row.count; i++)
            if (row.values[i].type == DT_INT)
                state = random_next(&state) + (uint64_t)row.values[i].as.integer;
        answer->digest += random_next(&state);
        answer->rows++;
    }
    dt_results_close(results);
    return status == DT_END ? DT_OK : status;
}

void assert_answer(dt_txn *txn, const dt_query *query, struct answer expected)
{
    struct answer answer;
    assert_ok(answer_of(txn, query, &answer));
    assert_int_equal(answer.rows, expected.rows);
    assert_int_equal(answer.digest, expected.digest);
}

struct answer assert_same_as_scan(dt_txn *txn, const dt_query *query)
{
    dt_query scan = *query;
    scan.index = scan.second_index = NULL;
    scan.flags = DT_QUERY_TABLE_SCAN;
    struct answer expected;
    assert_ok(answer_of(txn, &scan, &expected));
    assert_answer(txn, query, expected);
    return expected;
}

void check_ids(dt_results *results, const int64_t *ids, size_t count)
{
    dt_row row;
    for (size_t i = 0; i < count; i++) {
        assert_ok(dt_results_next(results, &row));
        assert_int_equal(row.id, ids[i]);
    }
    assert_status(dt_results_next(results, &row), DT_END);
}

void check_query_ids(dt_txn *txn, const dt_query *query, const int64_t *ids, size_t count)
{
    dt_results *results;
    assert_ok(dt_query_open(txn, query, &results));
    check_ids(results, ids, count);
    dt_results_close(results);
}
