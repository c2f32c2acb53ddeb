/* Imports csv-spectrum and OurAirports' navaids.csv, and compares every cell: with csv-spectrum's
 * own JSON, which SQLite reads, and with a plain split of navaids.csv and strtod(). */
#include <glob.h>
#include <sqlite3.h>
#include <unistd.h>

#include "cli/command.h"

struct imported {
    dt_db *db;
    dt_txn *txn;
    const dt_table *table;
    uint64_t rows;
    size_t checked_cells;
};

/* `flag` may be NULL. */
static struct imported import(const char *file, const char *flag)
{
    struct imported imported = {0};
    const char *path = scratch_path();
    RUN(0, "import", path, "t", file, flag);
    assert_ok(dt_db_open(path, NULL, &imported.db));
    assert_ok(dt_txn_begin(imported.db, DT_READ, &imported.txn));
    assert_ok(dt_table_find(imported.txn, "t", &imported.table));
    assert_ok(dt_table_count(imported.txn, "t", &imported.rows));
    return imported;
}

static void check_cell(struct imported *imported, int64_t id, size_t column, const char *name,
                       const char *expected)
{
    dt_row row;
    assert_ok(dt_row_get(imported->txn, "t", id, &row));
    assert_that(column < row.count);
    assert_string_equal(imported->table->columns[column].name, name);
    const dt_value *value = &row.values[column];
    char *end = NULL;
    if (expected[0] == '\0') {
        assert_that(value->type == DT_NULL);
    } else if (value->type == DT_INT) {
        char printed[24];
        snprintf(printed, sizeof printed, "%lld", (long long)value->as.integer);
        assert_string_equal(printed, expected);
    } else if (value->type == DT_DOUBLE) {
        assert_that(value->as.real == strtod(expected, &end) && *end == '\0');
    } else {
        assert_that(value->type == DT_TEXT && value->as.bytes.size == strlen(expected));
        assert_memory_equal(value->as.bytes.data, expected, strlen(expected));
    }
    imported->checked_cells++;
}

static void finish(struct imported *imported, size_t unchecked_cells)
{
    assert_that(imported->checked_cells > 0);
    assert_int_equal(imported->checked_cells + unchecked_cells,
                     imported->rows * imported->table->column_count);
    dt_txn_rollback(imported->txn);
    assert_ok(dt_db_close(imported->db));
}

static void check_against_json(const char *file, const char *flag, const char *json)
{
    /* At its origin, this case's JSON is no array, and its phone number is not the CSV's. */
    const bool is_faulty = strstr(file, "location_coordinates") != NULL;
    struct imported imported = import(file, flag);
    sqlite3 *sqlite;
    sqlite3_stmt *cells;
    assert_that(sqlite3_open(":memory:", &sqlite) == SQLITE_OK);
    assert_that(sqlite3_prepare_v2(sqlite,
                                   "SELECT r.key + 1, c.key, c.value FROM json_each(iif(json_type("
                                   "?1) = 'array', ?1, '[' || ?1 || ']')) r, json_each(r.value) c",
                                   -1, &cells, NULL) == SQLITE_OK);
    sqlite3_bind_text(cells, 1, json, -1, SQLITE_STATIC);
    for (size_t i = 0; sqlite3_step(cells) == SQLITE_ROW; i++)
        if (i > 0 || !is_faulty)
            check_cell(&imported, sqlite3_column_int64(cells, 0), i % imported.table->column_count,
                       (const char *)sqlite3_column_text(cells, 1),
                       (const char *)sqlite3_column_text(cells, 2));
    assert_that(sqlite3_finalize(cells) == SQLITE_OK && sqlite3_close(sqlite) == SQLITE_OK);
    finish(&imported, is_faulty);
}

static void csv_spectrum_imports_cell_for_cell(void **state)
{
    (void)state;
    glob_t found;
    assert_that(glob("csv-spectrum/csvs/*.csv", 0, NULL, &found) == 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *file = found.gl_pathv[i], *name = strrchr(file, '/') + 1;
        char path[512];
        size_t size;
        snprintf(path, sizeof path, "csv-spectrum/json/%.*s.json", (int)strcspn(name, "."), name);
        char *json = (char *)read_file(path, &size);
        check_against_json(file, NULL, json);
        check_against_json(file, "--text", json);
        free(json);
    }
    print_message("%zu files agree, with types and as text\n", found.gl_pathc);
    globfree(&found);
}

/* Unquotes the next cell of a line in place. `rest` becomes NULL after the last. */
static const char *take_cell(char **rest)
{
    char *const cell = *rest, *to = cell, *at = cell;
    for (bool is_quoted = false; *at && (is_quoted || *at != ','); at++) {
        if (*at == '"' && !(is_quoted && at[1] == '"'))
            is_quoted = !is_quoted;
        else
            *to++ = *(at += *at == '"');
    }
    *rest = *at ? at + 1 : NULL;
    *to = '\0';
    return cell;
}

static void navaids_imports_cell_for_cell(void **state)
{
    (void)state;
    static const char FILE_NAME[] = "real/navaids.csv";
    struct imported imported = import(FILE_NAME, NULL);
    size_t size, count = 0;
    char *contents = (char *)read_file(FILE_NAME, &size), *lines = contents;
    const char *names[DT_MAX_COLUMNS] = {0};
    for (char *line = strsep(&lines, "\n"); line && count < DT_MAX_COLUMNS; count++) {
        names[count] = take_cell(&line);
        if (strstr(names[count], "_deg"))
            assert_int_equal(imported.table->columns[count].type, DT_COLUMN_REAL);
    }
    int64_t id = 1;
    for (char *line; (line = strsep(&lines, "\n")) && *line; id++)
        for (size_t column = 0; line && column < count; column++)
            check_cell(&imported, id, column, names[column], take_cell(&line));
    print_message("%zu cells of %s agree\n", imported.checked_cells, FILE_NAME);
    finish(&imported, 0);
    free(contents);
}

int main(int count, char **arguments)
{
    if (count != 2 || chdir(arguments[1]) != 0) {
        fputs("usage: csv_files FOLDER, which has csv-spectrum/ and real/navaids.csv\n", stderr);
        return 2;
    }
    const struct CMUnitTest tests[] = {cmocka_unit_test(csv_spectrum_imports_cell_for_cell),
                                       cmocka_unit_test(navaids_imports_cell_for_cell)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
