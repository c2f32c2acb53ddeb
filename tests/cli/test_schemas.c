/* What dualtree sql keeps of a real schema, and dump --format sql. Each run is a new process. */
#include <sqlite3.h>

#include "feed.h"

static const char SHOP[] =
    "PRAGMA foreign_keys=OFF; PRAGMA journal_mode = WAL; PRAGMA user_version = 7; BEGIN "
    "TRANSACTION;"
    "CREATE TABLE kinds(code TEXT COLLATE NOCASE PRIMARY KEY, extra);"
    "CREATE TABLE items(id INTEGER PRIMARY KEY AUTOINCREMENT, price DECIMAL(9, 2) CONSTRAINT "
    "positive "
    "  CHECK (items.price > 0) -- a comment\n, added DATETIME DEFAULT CURRENT_TIMESTAMP, weight "
    "REAL,"
    "  kind TEXT REFERENCES kinds ON DELETE SET NULL, at TIMESTAMP, note TEXT DEFAULT 'it''s',"
    "  CHECK (weight IS NOT 13));"
    "CREATE INDEX by_note ON items(note COLLATE RTRIM DESC);"
    "CREATE VIEW cheap AS SELECT id FROM items WHERE price < 20 -- a comment\n;"
    "INSERT INTO kinds(rowid, code, extra) VALUES (-3, 'a', 1.0), (5, 'B', x'00ff'), (6, 'c', '7');"
    "INSERT INTO items(price, weight, at) VALUES (19, 0.1 + 0.2, '2024-02-29T01:00+01:00'), "
    "  (20.5, 48.856614, NULL), ('n/a', 5e-324, NULL), (1e300, -9e999, NULL), (1, 2, NULL);"
    "UPDATE items SET note = 'a' || char(0, 13, 10, 27) || CAST(x'ff' AS TEXT), added = 1700000000 "
    "WHERE id = 2;"
    "DELETE FROM items WHERE id = 5; ANALYZE sqlite_schema;"
    "INSERT INTO sqlite_stat1 VALUES ('items', 'by_note', '4 2'); ANALYZE; COMMIT";

static const char *csv_of(const char *path, const char *sql)
{
    return strchr(OUTPUT("sql", path, sql, "--format=csv"), '\n') + 1;
}

static const char *make_shop(void)
{
    const char *path = scratch_path();
    assert_string_equal(OUTPUT("sql", path, SHOP), "");
    return path;
}

static void assert_is_shop(const char *path)
{
    assert_string_equal(csv_of(path, "PRAGMA user_version"), "7\r\n");
    assert_string_equal(csv_of(path, "SELECT * FROM cheap"), "1\r\n");
    assert_string_equal(csv_of(path, "SELECT * FROM sqlite_sequence"), "items,5\r\n");
    assert_string_equal(csv_of(path, "SELECT rowid FROM kinds WHERE code = 'b'"), "5\r\n");
    assert_contains(RUN(1, "sql", path, "UPDATE items SET price = 0").errors,
                    "CHECK constraint failed: positive");
    const char *schema = csv_of(path, "SELECT sql FROM sqlite_schema");
    const char *const parts[] = {"AUTOINCREMENT",
                                 "DECIMAL(9, 2)",
                                 "DEFAULT CURRENT_TIMESTAMP",
                                 "COLLATE NOCASE",
                                 "REFERENCES kinds ON DELETE SET NULL,",
                                 "COLLATE RTRIM DESC",
                                 "CHECK (weight IS NOT 13))",
                                 "CREATE VIEW cheap"};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        assert_contains(schema, parts[i]);
}

static int add_values(void *text, int count, char **values, char **names)
{
    (void)names;
    for (int i = 0; i < count; i++)
        sqlite3_str_appendf(text, "%s,", values[i]);
    return SQLITE_OK;
}

static void a_schema_is_kept_and_shown_again_also_by_its_copies(void **state)
{
    (void)state;
    const char *path = make_shop(), *backup = scratch_path(), *recovered = scratch_path();
    RUN(0, "backup", path, backup);
    RUN(0, "recover", path, recovered);
    RUN(0, "compact", path);
    const char *const copies[] = {path, backup, recovered};
    for (size_t i = 0; i < COUNT_OF(copies); i++) {
        assert_is_shop(copies[i]);
        RUN(0, "check", copies[i]);
    }
}

static void a_dump_loads_here_and_gives_the_same_dump(void **state)
{
    (void)state;
    const char *copy = scratch_path();
    char *script = strdup(OUTPUT("dump", make_shop(), "--format", "sql"));
    assert_that(script && !strpbrk(script, "\r\x1b\xff"));
    RUN(0, "sql", copy, script);
    assert_is_shop(copy);
    assert_string_equal(OUTPUT("dump", copy, "--format=sql"), script);
    free(script);
    assert_null(strstr(OUTPUT("dump", copy, "kinds", "--format=sql"), "items"));
    assert_contains(RUN(2, "dump", copy).errors, "--format sql");
    assert_contains(RUN(2, "info", copy, "--format=sql").errors, "table, csv or json");
}

static void a_dump_gives_sqlite_the_same_values(void **state)
{
    (void)state;
    sqlite3 *sqlite;
    sqlite3_str *text = sqlite3_str_new(NULL);
    assert_that(sqlite3_open(":memory:", &sqlite) == SQLITE_OK);
    assert_int_equal(
        sqlite3_exec(sqlite, OUTPUT("dump", make_shop(), "--format=sql"), NULL, NULL, NULL),
        SQLITE_OK);
    assert_int_equal(
        sqlite3_exec(
            sqlite,
            "PRAGMA foreign_keys = ON; INSERT INTO items(kind) VALUES ('A');"
            "SELECT rowid, quote(extra) FROM kinds; SELECT max(id) FROM items;"
            "SELECT count(*) FROM items WHERE weight IN (0.1 + 0.2, 48856614 / 1e6, 5e-324, "
            "-9e999);"
            "SELECT quote(price), hex(note), at, added = 1700000000 FROM items WHERE id < 3",
            add_values, text, NULL),
        SQLITE_OK);
    assert_string_equal(sqlite3_str_value(text),
                        "-3,1.0,5,X'00FF',6,'7',6,4,19,69742773,2024-02-29 00:00:00,0,"
                        "20.5,61000D0A1BFF,,1,");
    sqlite3_free(sqlite3_str_finish(text));
    sqlite3_close(sqlite);
}

static void renames_and_rollbacks_reach_views_references_and_sequences(void **state)
{
    (void)state;
    const char *path = make_shop();
    RUN(0, "sql", path,
        "BEGIN; DROP VIEW cheap; PRAGMA user_version = 8; UPDATE sqlite_sequence SET seq = 50; "
        "ROLLBACK");
    assert_is_shop(path);
    RUN(0, "sql", path,
        "ALTER TABLE items RENAME TO goods; ALTER TABLE kinds RENAME TO sorts;"
        "UPDATE sqlite_sequence SET seq = 50; INSERT INTO goods(price) VALUES (2)");
    assert_string_equal(csv_of(path, "SELECT * FROM cheap"), "1\r\n51\r\n");
    assert_contains(RUN(1, "sql", path, "PRAGMA foreign_keys = ON; DROP TABLE sorts").errors,
                    "goods REFERENCES");
    assert_contains(RUN(1, "sql", path, "INSERT INTO goods(price) VALUES (-1)").errors, "positive");
    assert_contains(RUN(1, "sql", path, "DROP VIEW cheap; DROP VIEW cheap").errors, "no such view");
    assert_contains(RUN(1, "sql", path, "SELECT * FROM cheap").errors, "no such table");
}

static void an_added_column_is_checked_against_the_rows_there_are(void **state)
{
    (void)state;
    const char *path = make_people(3);
    assert_contains(
        RUN(1, "sql", path, "ALTER TABLE people ADD most INT DEFAULT 2 CHECK (age <= most)").errors,
        "CHECK constraint failed");
    assert_contains(
        RUN(1, "sql", path, "ALTER TABLE people ADD at DATE DEFAULT CURRENT_DATE").errors,
        "non-constant default");
    RUN(0, "sql", path,
        "ALTER TABLE people ADD most NUMERIC DEFAULT 3 CHECK (age <= most); ALTER TABLE people ADD "
        "other");
    assert_contains(RUN(1, "sql", path, "UPDATE people SET age = 4").errors, "age <= most");
    assert_string_equal(csv_of(path, "SELECT sum(most / 2) FROM people"), "3\r\n");
}

static void an_import_obeys_checks_and_computes_defaults(void **state)
{
    (void)state;
    const char *path = make_shop(), *file = scratch_path();
    write_file(file, "price\n3\n0\n", strlen("price\n3\n0\n"));
    assert_contains(RUN(1, "import", path, "items", file).errors,
                    "3: CHECK constraint failed: positive");
    write_file(file, "price\n3\n", strlen("price\n3\n"));
    RUN(0, "import", path, "items", file);
    assert_string_equal(csv_of(path, "SELECT id, added > '2020-01' FROM items WHERE price = 3"),
                        "6,1\r\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_schema_is_kept_and_shown_again_also_by_its_copies),
        cmocka_unit_test(a_dump_loads_here_and_gives_the_same_dump),
        cmocka_unit_test(a_dump_gives_sqlite_the_same_values),
        cmocka_unit_test(renames_and_rollbacks_reach_views_references_and_sequences),
        cmocka_unit_test(an_added_column_is_checked_against_the_rows_there_are),
        cmocka_unit_test(an_import_obeys_checks_and_computes_defaults),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
