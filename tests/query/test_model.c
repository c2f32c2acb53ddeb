/* Random tables and queries against an array of rows. */
#include <math.h>

#include "scene.h"

enum { TABLES = 12, QUERIES = 250, MAX_ROWS = 300, WIDTH = 6, INDEXES = 5, MAX_TERMS = 3 };
enum { MAX_LIST = 6, LONG_TEXT = 5000 };

struct model_row {
    bool exists;
    dt_value values[WIDTH + 1]; /* the last is the id */
};

struct model {
    struct scene scene;
    uint64_t random;
    dt_column columns[WIDTH];
    struct model_row rows[MAX_ROWS];
    size_t plans[3]; /* how many intersected, were covered, and had an index's order */
};

struct question {
    dt_query query;
    dt_predicate predicates[MAX_TERMS];
    dt_value lists[MAX_TERMS][MAX_LIST];
    dt_order order[MAX_TERMS];
    size_t columns[MAX_TERMS];
};

static const char *const NAMES[] = {"a", "b", "c", "d", "e", "f"};
static const int64_t INTEGERS[] = {INT64_MIN, -3, -1, 0, 1, 2, 3, (1LL << 53) + 1, INT64_MAX};
static const uint64_t UNSIGNEDS[] = {0, 1, 2, 3, (1ULL << 53) + 1, 1ULL << 63, UINT64_MAX};
static const double REALS[] = {-INFINITY, -1e300, -0x1p63, -2.5,   -0.5,   -0.0,  1,
                               2.5,       3,      0x1p53,  0x1p63, 0x1p64, 1e300, 0x1p53 + 2};
static const dt_bytes STRINGS[] = {{"", 0},    {"a", 1},  {"a\0", 2},  {"a\0b", 3},
                                   {"a\1", 2}, {"ab", 2}, {"\xff", 1}, {"\0", 1}};
static const char LONG_STRING[LONG_TEXT] = "a";

static size_t below(struct model *model, size_t limit)
{
    return random_below(&model->random, limit);
}

#define PICK(model, array) (array)[below(model, COUNT(array))]

static dt_value random_value(struct model *model, dt_column_type type)
{
    if (below(model, 8) == 0)
        return dt_null();
    const dt_bytes string = PICK(model, STRINGS);
    switch (type) {
    case DT_COLUMN_UNSIGNED:
        return dt_uint(PICK(model, UNSIGNEDS));
    case DT_COLUMN_REAL:
        return dt_double(PICK(model, REALS));
    case DT_COLUMN_BOOLEAN:
        return dt_bool(below(model, 2));
    case DT_COLUMN_TEXT:
        return dt_text_sized(string.data, string.size);
    case DT_COLUMN_BLOB:
        return dt_blob(string.data, string.size);
    case DT_COLUMN_UUID:
        return dt_uuid(
            (const uint8_t[16]){(uint8_t)(below(model, 3) * 127), [15] = string.size == 1});
    default:
        return dt_int(PICK(model, INTEGERS));
    }
}

static int64_t id_at(size_t position)
{
    return position == 0              ? INT64_MIN
           : position == MAX_ROWS - 1 ? INT64_MAX
                                      : (int64_t)position - 50;
}

static dt_value random_operand(struct model *model, size_t column)
{
    static const dt_column_type NUMBERS[] = {DT_COLUMN_INTEGER, DT_COLUMN_UNSIGNED, DT_COLUMN_REAL};
    const bool is_id = column == DT_ID_COLUMN || (model->columns[column].flags & DT_ROW_ID);
    if (is_id && below(model, 2))
        return dt_int(id_at(below(model, MAX_ROWS)));
    const dt_column_type type = is_id ? DT_COLUMN_INTEGER : model->columns[column].type;
    const bool is_number = type <= DT_COLUMN_REAL || type == DT_COLUMN_TIMESTAMP;
    dt_value value =
        random_value(model, is_number && below(model, 2) ? PICK(model, NUMBERS) : type);
    if ((value.type == DT_TEXT || value.type == DT_BYTES) && below(model, 8) == 0)
        value.as.bytes = (dt_bytes){LONG_STRING, LONG_TEXT};
    return value;
}

/* On the platforms that we test, a long double holds any of these exactly. */
static long double number_of(const dt_value *value)
{
    return value->type == DT_INT    ? (long double)value->as.integer
           : value->type == DT_UINT ? (long double)value->as.unsigned_integer
           : value->type == DT_BOOL ? (long double)value->as.boolean
                                    : (long double)value->as.real;
}

static int compare(const dt_value *a, const dt_value *b)
{
    if (a->type == DT_NULL || b->type == DT_NULL)
        return (b->type == DT_NULL) - (a->type == DT_NULL);
    if (a->type == DT_UUID)
        return memcmp(a->as.uuid, b->as.uuid, sizeof a->as.uuid);
    if (a->type != DT_TEXT && a->type != DT_BYTES)
        return (number_of(a) > number_of(b)) - (number_of(a) < number_of(b));
    const dt_bytes x = a->as.bytes, y = b->as.bytes;
    const int order = memcmp(x.data, y.data, x.size < y.size ? x.size : y.size);
    return order ? order : (x.size > y.size) - (x.size < y.size);
}

static const dt_value *value_at(const struct model_row *row, size_t column)
{
    return &row->values[column == DT_ID_COLUMN ? WIDTH : column];
}

static bool holds(const dt_value *value, dt_operator op, const dt_value *operand)
{
    if (op == DT_IS_NULL || op == DT_IS_NOT_NULL)
        return (value->type == DT_NULL) == (op == DT_IS_NULL);
    if (op == DT_IN) {
        bool found = false;
        for (size_t i = 0; i < operand->as.tuple.count; i++)
            found |= holds(value, DT_EQUAL, &operand->as.tuple.items[i]);
        return found;
    }
    if (value->type == DT_NULL || operand->type == DT_NULL)
        return false;
    const int order = compare(value, operand);
    return order == 0  ? op == DT_EQUAL || op == DT_AT_MOST || op == DT_AT_LEAST
           : order < 0 ? op == DT_LESS || op == DT_AT_MOST
                       : op == DT_GREATER || op == DT_AT_LEAST;
}

static bool drops_thirds(void *context, const dt_row *row)
{
    (void)context;
    return row->id % 3 != 0;
}

static bool passes(const struct model_row *row, const dt_query *query)
{
    bool all = row->exists && (!query->filter || row->values[WIDTH].as.integer % 3 != 0);
    for (size_t i = 0; all && i < query->predicate_count; i++)
        all = holds(value_at(row, query->predicates[i].column), query->predicates[i].op,
                    &query->predicates[i].operand);
    return all;
}

static int by_order(const void *a, const void *b, void *context)
{
    const dt_query *query = context;
    for (size_t i = 0; i < query->order_count; i++) {
        const int order = compare(value_at(*(struct model_row *const *)a, query->order[i].column),
                                  value_at(*(struct model_row *const *)b, query->order[i].column));
        if (order)
            return query->order[i].descending == (order < 0) ? 1 : -1;
    }
    return 0;
}

/* Ties may come in any order, so each row must pass, be new, and tie with the one expected. */
static void check_results(struct model *model, dt_query *query, dt_results *results)
{
    struct model_row *expected[MAX_ROWS];
    bool seen[MAX_ROWS] = {0};
    size_t count = 0;
    for (size_t i = 0; i < MAX_ROWS; i++)
        if (passes(&model->rows[i], query))
            expected[count++] = &model->rows[i];
    qsort_r(expected, count, sizeof(struct model_row *), by_order, query);
    dt_row row;
    for (size_t i = query->offset; i < count && (!query->limit || i < query->offset + query->limit);
         i++) {
        assert_ok(dt_results_next(results, &row));
        const size_t at = row.id == INT64_MIN   ? 0
                          : row.id == INT64_MAX ? MAX_ROWS - 1
                                                : (size_t)(row.id + 50);
        assert_that(at < MAX_ROWS && !seen[at]);
        seen[at] = true;
        struct model_row *own = &model->rows[at];
        assert_that(passes(own, query) && by_order(&own, &expected[i], query) == 0);
        assert_int_equal(row.count, query->columns ? query->column_count : WIDTH);
        for (size_t j = 0; j < row.count; j++) {
            const dt_value *value = value_at(own, query->columns ? query->columns[j] : j);
            assert_that(row.values[j].type == value->type && !row.values[j].descending &&
                        compare(&row.values[j], value) == 0);
        }
    }
    assert_status(dt_results_next(results, &row), DT_END);
}

/* The first columns are the likeliest, so that indexes and queries often meet. */
static size_t random_column(struct model *model)
{
    return below(model, 1 + below(model, WIDTH));
}

static size_t random_column_or_id(struct model *model)
{
    return below(model, 7) ? random_column(model) : DT_ID_COLUMN;
}

static void choose_operands(struct model *model, struct question *question, dt_value *operands)
{
    for (size_t i = 0; i < question->query.predicate_count; i++) {
        dt_predicate *predicate = &question->predicates[i];
        for (size_t j = 0; j < MAX_LIST; j++)
            question->lists[i][j] = random_operand(model, predicate->column);
        operands[i] = predicate->operand =
            predicate->op == DT_IN ? dt_tuple(question->lists[i], below(model, MAX_LIST + 1))
                                   : question->lists[i][0];
    }
}

static void choose_shape(struct model *model, struct question *question)
{
    for (size_t i = 0; i < MAX_TERMS; i++) {
        const dt_operator op = (dt_operator)below(model, DT_IS_NOT_NULL + 1);
        question->predicates[i] =
            dt_where(random_column_or_id(model), below(model, 4) ? op : DT_EQUAL, dt_null());
        question->order[i] = (dt_order){random_column_or_id(model), below(model, 2)};
        question->columns[i] = random_column_or_id(model);
    }
    question->query = (dt_query){.table = "t", .predicates = question->predicates};
    dt_query *query = &question->query;
    query->predicate_count = below(model, MAX_TERMS + 1);
    query->order = question->order;
    query->order_count = below(model, MAX_TERMS + 1);
    query->columns = below(model, 4) ? question->columns : NULL;
    query->column_count = query->columns ? below(model, MAX_TERMS + 1) : 0;
    query->limit = below(model, 2) ? 0 : below(model, 40);
    query->offset = below(model, 3) ? 0 : below(model, 10);
    query->filter = below(model, 4) ? NULL : drops_thirds;
}

/* As planned, by a scan, and through any index or pair of them; each also after a restart. */
static void ask(struct model *model)
{
    struct question question;
    dt_value operands[MAX_TERMS];
    dt_query *query = &question.query;
    choose_shape(model, &question);
    choose_operands(model, &question, operands);
    dt_results *results[4];
    for (size_t way = 0; way < COUNT(results); way++) {
        query->flags = way == 1 ? DT_QUERY_TABLE_SCAN : 0;
        query->index = way >= 2 ? NAMES[below(model, INDEXES)] : NULL;
        query->second_index = way == 3 ? NAMES[below(model, INDEXES)] : NULL;
        const dt_plan plan = plan_of(model->scene.txn, query);
        model->plans[0] += way == 0 && plan.second_index[0];
        model->plans[1] += way == 0 && plan.covering;
        model->plans[2] += way == 0 && plan.index[0] && plan.ordered && query->order_count;
        assert_ok(dt_query_open(model->scene.txn, query, &results[way]));
        check_results(model, query, results[way]);
    }
    choose_operands(model, &question, operands);
    for (size_t way = 0; way < COUNT(results); way++) {
        assert_ok(dt_results_restart(results[way], operands, query->predicate_count));
        check_results(model, query, results[way]);
        dt_results_close(results[way]);
    }
}

static void create_table(struct model *model, dt_txn *txn)
{
    for (size_t i = 0; i < WIDTH; i++)
        model->columns[i] =
            (dt_column){.name = NAMES[i], .type = (dt_column_type)below(model, DT_COLUMN_UUID + 1)};
    if (below(model, 2))
        model->columns[2] = (dt_column){.name = NAMES[2], .flags = DT_ROW_ID};
    assert_ok(dt_table_create(txn, "t", model->columns, WIDTH));
    for (size_t i = 0; i < INDEXES; i++) {
        dt_index_column columns[3];
        const size_t first = random_column(model), step = below(model, 2) ? 1 : WIDTH - 1;
        for (size_t j = 0; j < COUNT(columns); j++)
            columns[j] = (dt_index_column){NAMES[(first + j * step) % WIDTH], below(model, 2)};
        const bool is_unique = i == 0;
        const dt_index_definition index = {NAMES[i], columns,
                                           is_unique ? 2 + below(model, 2) : 1 + below(model, 3),
                                           is_unique ? DT_INDEX_UNIQUE : 0};
        assert_ok(dt_table_add_index(txn, "t", &index));
    }
}

static void change_rows(struct model *model, dt_txn *txn, size_t changes)
{
    for (; changes > 0; changes--) {
        const size_t at = below(model, MAX_ROWS);
        struct model_row *row = &model->rows[at];
        if (row->exists)
            assert_ok(dt_row_delete(txn, "t", id_at(at)));
        for (size_t i = 0; i <= WIDTH; i++)
            row->values[i] = i == WIDTH || (model->columns[i].flags & DT_ROW_ID)
                                 ? dt_int(id_at(at))
                                 : random_value(model, model->columns[i].type);
        const dt_status status =
            dt_row_insert(txn, "t", &(dt_row){id_at(at), row->values, WIDTH}, DT_WITH_ID, NULL);
        assert_that(status == DT_OK || status == DT_DUPLICATE);
        row->exists = status == DT_OK;
    }
    assert_ok(dt_txn_commit(txn));
}

static void every_way_of_running_agrees_with_the_model(void **state)
{
    (void)state;
    static struct model model;
    model.random = test_seed();
    for (size_t table = 0; table < TABLES; table++) {
        memset(model.rows, 0, sizeof model.rows);
        model.scene.path = scratch_path();
        assert_ok(scene_open(&model.scene, (dt_db_options){0}));
        dt_txn *txn;
        assert_ok(dt_txn_begin(model.scene.db, DT_WRITE, &txn));
        create_table(&model, txn);
        change_rows(&model, txn, 2 * MAX_ROWS);
        assert_ok(dt_db_checkpoint(model.scene.db));
        assert_ok(dt_txn_begin(model.scene.db, DT_WRITE, &txn));
        change_rows(&model, txn, MAX_ROWS / 2);
        scene_renew(&model.scene);
        for (size_t i = 0; i < QUERIES; i++)
            ask(&model);
        assert_int_equal(model.scene.warnings, 0);
        scene_close(&model.scene);
    }
    for (size_t i = 0; i < COUNT(model.plans); i++)
        assert_that(model.plans[i] > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_way_of_running_agrees_with_the_model),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
