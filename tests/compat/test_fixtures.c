/* Every build reads the files of every release whole. It runs in the root of the checkout. */
#include "content.h"

#include "base/base.h"

#include <glob.h>
#include <limits.h>
#include <unistd.h>

static const char *release; /* the folder of the fixtures under test */

/* Copies a fixture, with its logs if it has any, and returns the copy's path. */
static const char *copy_of(const char *name)
{
    static const char *const suffixes[] = {"", "-log0", "-log1"};
    const char *copy = scratch_path();
    for (size_t i = 0; i < 3; i++) {
        char from[PATH_MAX], to[PATH_MAX];
        snprintf(from, sizeof from, "%s/%s%s", release, name, suffixes[i]);
        snprintf(to, sizeof to, "%s%s", copy, suffixes[i]);
        if (i > 0 && access(from, F_OK) != 0)
            continue;
        size_t size;
        uint8_t *bytes = read_file(from, &size);
        write_file(to, bytes, size);
        free(bytes);
    }
    return copy;
}

static void assert_same_bytes(dt_bytes got, dt_bytes expected)
{
    assert_int_equal(got.size, expected.size);
    assert_memory_equal(got.data, expected.data, got.size);
}

/* Values are equal if their keys are, which holds for every type. */
static void assert_same_value(dt_value got, dt_value expected)
{
    assert_int_equal(got.type, expected.type);
    if (got.type == DT_BYTES) {
        assert_same_bytes(got.as.bytes, expected.as.bytes); /* may be too long for a key */
        return;
    }
    dt_key got_key, expected_key;
    assert_ok(dt_key_encode(&got, 1, &got_key));
    assert_ok(dt_key_encode(&expected, 1, &expected_key));
    assert_same_bytes(dt_key_bytes(&got_key), dt_key_bytes(&expected_key));
}

/* By a scan, and by lookups, which also go through the filters. */
static void assert_index(dt_store *store, const char *name, dt_index_kind kind, unsigned entries)
{
    dt_index *index;
    dt_cursor *cursor;
    dt_entry entry;
    assert_ok(dt_index_open(store, name, kind, &index));
    assert_ok(dt_index_scan(index, NULL, 0, &cursor));
    for (unsigned number = 0; number < entries; number++) {
        struct sample_entry sample;
        sample_entry(kind, number, &sample);
        dt_owner owner;
        assert_status(kind == DT_UNIQUE
                          ? dt_unique_lookup(index, sample.key, &owner)
                          : dt_nonunique_lookup_unique(index, sample.key, sample.row_id, &owner),
                      sample.deleted ? DT_NOT_FOUND : DT_OK);
        if (sample.deleted)
            continue;
        assert_ok(dt_cursor_next(cursor, &entry));
        assert_same_bytes(entry.key, sample.key);
        assert_that(entry.row_id == sample.row_id && owner.row_id == sample.row_id);
    }
    assert_status(dt_cursor_next(cursor, &entry), DT_END);
    dt_cursor_close(cursor);
}

static void bare_store_is_read_whole_and_can_be_written(void **state)
{
    (void)state;
    const char *path = copy_of("store.dt");
    for (int round = 0; round < 2; round++) {
        assert_ok(dt_file_check(path, NULL));
        dt_store *store;
        assert_ok(dt_store_open(path, NULL, &store));
        assert_index(store, "names", DT_UNIQUE, ENTRIES);
        assert_index(store, "groups", DT_NONUNIQUE, ENTRIES);
        assert_index(store, "empty", DT_UNIQUE, 0);
        char position[DT_MAX_POSITION_SIZE];
        size_t size;
        assert_ok(dt_store_position(store, position, sizeof position, &size));
        assert_same_bytes((dt_bytes){position, size}, text(STORE_POSITION));
        assert_ok(dt_store_compact(store, NULL));
        assert_ok(dt_store_close(store));
    }
}

static void assert_schema(dt_txn *txn)
{
    const dt_table *table;
    assert_ok(dt_table_find(txn, "things", &table));
    assert_that(table->column_count == COLUMNS && table->index_count == INDEXES);
    for (size_t i = 0; i < COLUMNS; i++) {
        const dt_column *got = &table->columns[i], *expected = &SAMPLE_COLUMNS[i];
        assert_string_equal(got->name, expected->name);
        assert_that(got->type == expected->type && got->flags == expected->flags);
        assert_same_value(got->default_value, expected->default_value);
    }
    for (size_t i = 0; i < INDEXES; i++) {
        const dt_index_definition *got = &table->indexes[i]->definition;
        const dt_index_definition *expected = &SAMPLE_INDEXES[i];
        assert_int_equal(table->indexes[i]->state, DT_INDEX_READY);
        assert_string_equal(got->name, expected->name);
        assert_that(got->flags == expected->flags && got->column_count == expected->column_count);
        for (size_t j = 0; j < got->column_count; j++) {
            assert_string_equal(got->columns[j].name, expected->columns[j].name);
            assert_that(got->columns[j].descending == expected->columns[j].descending);
        }
    }
}

/* Through the index, or from the table if that is NULL. */
static void assert_rows(dt_txn *txn, const char *index, bool with_tail)
{
    const dt_query query = {.size = sizeof query,
                            .table = "things",
                            .order = &(dt_order){DT_ID_COLUMN, false},
                            .order_count = 1,
                            .index = index};
    dt_results *results;
    dt_row row;
    assert_ok(dt_query_open(txn, &query, &results));
    for (int64_t id = FIRST_ROW; id <= (with_tail ? LAST_LOGGED_ROW : LAST_ROW); id++) {
        if (with_tail && id == DELETED_ROW)
            continue;
        static struct sample_row sample;
        sample_row(id, with_tail && id == UPDATED_ROW ? UPDATED_AS : id, &sample);
        assert_ok(dt_results_next(results, &row));
        assert_that(row.id == id && row.count == COLUMNS);
        for (size_t i = 0; i < COLUMNS; i++)
            assert_same_value(row.values[i], sample.values[i]);
    }
    assert_status(dt_results_next(results, &row), DT_END);
    dt_results_close(results);
}

/* As it was written, and again after this build has rewritten it. */
static void assert_tables(const char *path, bool with_tail)
{
    for (int round = 0; round < 2; round++) {
        assert_ok(dt_file_check(path, NULL));
        dt_db *db;
        dt_txn *txn;
        assert_ok(dt_db_open(path, NULL, &db));
        assert_ok(dt_txn_begin(db, DT_READ, &txn));
        assert_schema(txn);
        assert_rows(txn, NULL, with_tail);
        for (size_t i = 0; i < INDEXES; i++)
            assert_rows(txn, SAMPLE_INDEXES[i].name, with_tail);
        dt_bytes position;
        assert_ok(dt_txn_position(txn, &position));
        assert_same_bytes(position, text(with_tail ? TAIL_POSITION : TABLES_POSITION));
        if (with_tail) {
            dt_row row;
            assert_ok(dt_row_get(txn, "late", 1, &row));
            assert_same_value(row.values[0], dt_text(LATE_TEXT));
        }
        dt_txn_rollback(txn);
        assert_ok(dt_db_compact(db, NULL));
        assert_ok(dt_db_close(db));
    }
}

static void tables_are_read_whole(void **state)
{
    (void)state;
    assert_tables(copy_of("tables.dt"), false);
}

static void log_tail_is_replayed(void **state)
{
    (void)state;
    const char *path = copy_of("logged.dt");
    dt_file_info *info;
    assert_ok(dt_file_get_info(path, &info));
    assert_that(info->has_log && info->log_commits >= 2);
    dt_file_info_free(info);
    assert_tables(path, true);
}

static void assert_newer_is_refused(const char *name, bool has_tables, size_t field_at)
{
    enum { PAGE = 4096, CHECKSUM_AT = PAGE - 8 };
    const char *path = copy_of(name);
    size_t size, size_after;
    uint8_t *bytes = read_file(path, &size);
    for (uint8_t *header = bytes; header < bytes + 2 * PAGE; header += PAGE) {
        header[field_at] |= 0x80;
        store_le64(header + CHECKSUM_AT, checksum_of((dt_bytes){header, CHECKSUM_AT}));
    }
    write_file(path, bytes, size);

    dt_store *store;
    dt_db *db;
    assert_error(has_tables ? dt_db_open(path, NULL, &db) : dt_store_open(path, NULL, &store),
                 DT_ERR_VERSION, "newer");
    assert_status(dt_file_check(path, NULL), DT_ERR_VERSION);
    assert_status(dt_file_recover(path, scratch_path(), NULL), DT_ERR_VERSION);
    uint8_t *after = read_file(path, &size_after);
    assert_same_bytes((dt_bytes){after, size_after}, (dt_bytes){bytes, size});
    free(after);
    free(bytes);
}

static void newer_version_or_feature_is_refused_and_left_alone(void **state)
{
    (void)state;
    static const size_t version_and_features_at[] = {8, 23};
    for (size_t i = 0; i < 2; i++) {
        assert_newer_is_refused("store.dt", false, version_and_features_at[i]);
        assert_newer_is_refused("tables.dt", true, version_and_features_at[i]);
        assert_newer_is_refused("logged.dt", true, version_and_features_at[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bare_store_is_read_whole_and_can_be_written),
        cmocka_unit_test(tables_are_read_whole),
        cmocka_unit_test(log_tail_is_replayed),
        cmocka_unit_test(newer_version_or_feature_is_refused_and_left_alone),
    };
    glob_t releases;
    if (glob("tests/compat/fixtures/*", 0, NULL, &releases) != 0) {
        fputs("there are no fixtures in tests/compat/fixtures\n", stderr);
        return EXIT_FAILURE;
    }
    int failures = 0;
    for (size_t i = 0; i < releases.gl_pathc; i++) {
        release = releases.gl_pathv[i];
        failures += cmocka_run_group_tests_name(release, tests, NULL, NULL);
    }
    globfree(&releases);
    return failures;
}
