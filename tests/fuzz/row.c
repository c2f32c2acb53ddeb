/* The input is a table's definition, after its size, and then a row of that table. What is accepted
 * must be accepted again, and be the same, once the library has written it. */
#include "sample.h"
#include "table/catalog.h"

enum { ROW_ID = -5 };

static struct table *rewritten(const struct table *table)
{
    static struct table_draft draft;
    struct table *copy;
    draft_of_table(&draft, table);
    assert_ok(table_from_draft(&draft, &copy));
    return copy;
}

static void check_definition(const struct table *table)
{
    struct table *first = rewritten(table), *second = rewritten(first);
    assert_that(first->info.column_count == table->info.column_count &&
                first->info.index_count == table->info.index_count &&
                strcmp(first->info.name, table->info.name) == 0);
    assert_that(bytes_equal(buffer_bytes(&first->record), buffer_bytes(&second->record)));
    table_release(first);
    table_release(second);
}

static void check_keys(const struct table *table, const dt_value *values)
{
    for (size_t i = 0; i < table->info.index_count; i++) {
        dt_key key, scratch;
        const dt_status status = index_key(&table->indexes[i], values, ROW_ID, &key);
        if (status == DT_ERR_TOO_BIG)
            continue;
        assert_ok(status);
        dt_value columns[DT_MAX_INDEX_COLUMNS + 1];
        size_t count;
        assert_ok(dt_key_decode(dt_key_bytes(&key), &scratch, columns, COUNT_OF(columns), &count));
        assert_that(count >= table->indexes[i].info.definition.column_count);
    }
}

static bool check_row(const struct table *table, dt_bytes stored, dt_value *values)
{
    const size_t count = table->info.column_count;
    const bool start_is_sound = is_undamaged(row_decode(table, ROW_ID, stored, values, count / 2));
    if (!is_undamaged(row_decode(table, ROW_ID, stored, values, count)))
        return false;
    assert_that(start_is_sound);
    for (size_t i = 0; i < count; i++)
        assert_that(values[i].type == DT_NULL ||
                    (column_is_mixed(&table->columns[i])
                         ? is_mixed_type(values[i].type)
                         : values[i].type == column_value_type(table->columns[i].type)));
    check_keys(table, values);
    struct buffer first = {0}, second = {0};
    row_encode(table, values, &first);
    assert_ok(row_decode(table, ROW_ID, buffer_bytes(&first), values, count));
    row_encode(table, values, &second);
    assert_that(bytes_equal(buffer_bytes(&first), buffer_bytes(&second)));
    buffer_free(&first);
    buffer_free(&second);
    return true;
}

static bool run(dt_bytes input)
{
    struct parser parser = parser_of(input);
    struct table *table;
    if (!is_undamaged(table_from_record(1, parse_sized(&parser), &table)))
        return false;
    check_definition(table);
    dt_value *values = memory_zeroed(table->info.column_count, sizeof *values);
    const bool is_sound = check_row(table, parse_bytes(&parser, parser.left), values);
    memory_free(values);
    table_release(table);
    return is_sound;
}

static void make_seeds(seed_sink *sink)
{
    dt_db *db;
    dt_txn *txn;
    const dt_table *info;
    assert_ok(sample_open(0, &db));
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    sample_create(txn, "a", 0);
    assert_ok(dt_table_find(txn, "a", &info));
    const struct table *table = (const struct table *)info;
    for (int64_t id = 1; id <= 3; id++) {
        struct buffer seed = {0};
        dt_value values[SAMPLE_COLUMNS];
        buffer_put_sized(&seed, buffer_bytes(&table->record));
        row_encode(table, sample_row(id, values).values, &seed);
        sink(buffer_bytes(&seed));
        buffer_free(&seed);
    }
    dt_txn_rollback(txn);
    assert_ok(dt_db_close(db));
}

const struct fuzz_target fuzz_row = {"row", run, make_seeds};
