/* src/cli/shell: dualtree sql. Each run is a new process, so what a later run sees is in the file.
 */
#include <signal.h>
#include <sys/stat.h>

#include "feed.h"

#define NAMES "SELECT group_concat(name) AS n FROM sqlite_master;"

static const char *json_of(const char *path, const char *sql)
{
    return OUTPUT("sql", path, sql, "--format=json");
}

static void execute(const char *path, const char *sql)
{
    assert_string_equal(json_of(path, sql), "");
}

static const char *errors_of(const char *path, const char *sql)
{
    return RUN(1, "sql", path, sql).errors;
}

static void definitions_and_rows_outlast_the_command(void **state)
{
    (void)state;
    const char *path = scratch_path();
    execute(path,
            "CREATE TABLE \"a'\"\"b\"(id INTEGER PRIMARY KEY, name VARCHAR(9) NOT NULL UNIQUE, "
            "score DOUBLE DEFAULT -1.5, note TEXT DEFAULT 'it''s');"
            "create unique index main.i on \"a'\"\"b\"(score DESC, id);"
            "CREATE TABLE IF NOT EXISTS [a'\"b](x INT);"
            "CREATE INDEX IF NOT EXISTS i ON [a'\"b](note);"
            "INSERT INTO [a'\"b](name) VALUES ('x'); INSERT INTO [a'\"b] VALUES (7, 'y', 2, NULL)");
    execute(path, "ALTER TABLE [a'\"b] RENAME TO t; ALTER TABLE T ADD ok BOOL DEFAULT (1); -- end");
    assert_string_equal(json_of(path, "REINDEX; REINDEX t; REINDEX i; SELECT * FROM t"),
                        "[{\"id\":1,\"name\":\"x\",\"score\":-1.5,\"note\":\"it's\",\"ok\":1},"
                        "{\"id\":7,\"name\":\"y\",\"score\":2.0,\"note\":null,\"ok\":1}]\n");
    assert_contains(errors_of(path, "INSERT INTO t(name) VALUES ('x')"),
                    "UNIQUE constraint failed");
    assert_contains(errors_of(path, "CREATE TABLE T(x INT)"), "table T already exists");
    const char *listing = OUTPUT("sql", path, "SELECT sql FROM sqlite_schema");
    assert_contains(listing,
                    "CREATE TABLE \"t\"(\"id\" INTEGER PRIMARY KEY, \"name\" TEXT NOT NULL, "
                    "\"score\" REAL DEFAULT -1.5, \"note\" TEXT DEFAULT 'it''s', \"ok\" "
                    "BOOLEAN DEFAULT 1)");
    assert_contains(listing, "CREATE UNIQUE INDEX \"i\" ON \"t\"(\"score\" DESC, \"id\")");
    assert_string_equal(json_of(path, "DROP INDEX i; DROP INDEX IF EXISTS i;" NAMES),
                        "[{\"n\":\"t,a'\\\"b_name_key\"}]\n");
    assert_contains(errors_of(path, "DROP TABLE t junk"), "syntax error");
    assert_contains(errors_of(path, "DROP TABLE \"tt"), "unrecognized token");
    execute(path, "DROP TABLE t; DROP TABLE IF EXISTS t");
    assert_string_equal(json_of(path, NAMES), "[{\"n\":null}]\n");
    assert_contains(errors_of(path, "DROP TABLE t"), "no such table");
}

static void schema_changes_roll_back_with_their_transaction(void **state)
{
    (void)state;
    const char *path = scratch_path();
    assert_string_equal(
        json_of(path, "CREATE TABLE t(a INT); INSERT INTO t VALUES (1);"
                      "BEGIN; INSERT INTO t VALUES (2); ALTER TABLE t ADD b INT; SAVEPOINT s;"
                      "CREATE INDEX i ON t(b); ALTER TABLE t RENAME TO u;"
                      "CREATE TABLE t AS SELECT 'new' AS c; DROP TABLE u; SELECT * FROM t;"
                      "ROLLBACK TO s; SELECT * FROM t;" NAMES "ROLLBACK; SELECT * FROM t"),
        "[{\"c\":\"new\"}]\n[{\"a\":1,\"b\":null},{\"a\":2,\"b\":null}]\n[{\"n\":\"t\"}]\n"
        "[{\"a\":1}]\n");
    const char *script = "BEGIN; INSERT INTO t VALUES (1); CREATE UNIQUE INDEX i ON t(a);"
                         "ALTER TABLE t ADD b INT NOT NULL; CREATE TABLE u(x INT AS (1), y INT);"
                         "CREATE TABLE v(x INT); INSERT INTO v SELECT count(*) FROM t; COMMIT";
    RUN(1, "sql", path, "--keep-going", script);
    assert_string_equal(json_of(path, NAMES "SELECT * FROM v"), "[{\"n\":\"t,v\"}]\n[{\"x\":2}]\n");
    assert_contains(RUN(0, "sql", path, "BEGIN; DROP TABLE v; DELETE FROM t").errors,
                    "rolled back");
    assert_string_equal(json_of(path, "SELECT count(*) AS n FROM t, v"), "[{\"n\":2}]\n");
}

static void a_copy_takes_declared_types_or_those_of_its_values(void **state)
{
    (void)state;
    const char *path = scratch_path();
    execute(path,
            "CREATE TABLE t(at TIMESTAMP, ok BOOLEAN); INSERT INTO t VALUES ('2024-02-29', 1);"
            "CREATE TABLE u AS SELECT at, ok, column1 AS r, 1 AS i, '007' AS s, x'00' AS b "
            "FROM t, (VALUES (NULL), (1), (2.5))");
    assert_string_equal(json_of(path, "SELECT group_concat(type) AS t FROM pragma_table_info('u');"
                                      "SELECT at, sum(r) AS r, s FROM u"),
                        "[{\"t\":\"TIMESTAMP TEXT,BOOLEAN,,INTEGER,TEXT,BLOB\"}]\n"
                        "[{\"at\":\"2024-02-29 00:00:00\",\"r\":3.5,\"s\":\"007\"}]\n");
    execute(path, "CREATE TABLE v AS VALUES (1), ('a'), (2.0), (9007199254740993)");
    assert_string_equal(json_of(path, "SELECT group_concat(quote(column1)) AS v FROM v"),
                        "[{\"v\":\"1,'a',2.0,9007199254740993\"}]\n");
}

#define LARGE_COPY                                                                             \
    "CREATE TABLE t AS WITH c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 12000) " \
    "SELECT n, zeroblob(500) AS b FROM c;"

static void a_copy_in_or_outside_a_transaction_may_outgrow_the_overlay(void **state)
{
    (void)state;
    const char *path = scratch_path(), *metrics = scratch_path();
    const char *const copy = LARGE_COPY, *const in_transaction = "BEGIN;" LARGE_COPY "COMMIT;";
    RUN(0, "sql", path, "--overlay=4", in_transaction);
    assert_string_equal(
        OUTPUT("sql", path, "SELECT count(*) AS n FROM t; DROP TABLE t", "--format=csv"),
        "n\r\n12000\r\n");
    RUN(0, "sql", path, "--overlay=4", copy);
    assert_string_equal(OUTPUT("sql", path, "SELECT rowid AS id FROM t WHERE n = 11000",
                               "--format=csv", "--auto-index", "--metrics", metrics),
                        "id\r\n11000\r\n");
    assert_contains(json_of(path, "SELECT type FROM sqlite_master"), "index");
    size_t size;
    char *counters = (char *)read_file(metrics, &size);
    assert_contains(counters, "# TYPE dualtree_");
    free(counters);
    assert_contains(RUN(2, "sql", path, "", "--metrics", path).errors, "would overwrite");
}

static void what_would_not_be_kept_is_refused_by_name(void **state)
{
    (void)state;
    const char *path = make_people(3);
    const char *const refused[][2] = {
        {"INSERT INTO people VALUES ('a', 1) ON CONFLICT DO NOTHING", "use INSERT OR IGNORE"},
        {"CREATE TRIGGER g DELETE ON people BEGIN SELECT 1; END", "support CREATE TRIGGER"},
        {"CREATE VIRTUAL TABLE f USING fts5(a)", "support CREATE VIRTUAL TABLE"},
        {"ATTACH ':memory:' AS m", "support ATTACH"},
        {"ATTACH ':mem' || 'ory:' AS m", "support ATTACH"},
        {"PRAGMA journal_mode", "support PRAGMA journal_mode"},
        {"VACUUM", "dualtree compact"},
        {"CREATE INDEX p ON people(age) WHERE age > 1", "partial index"},
        {"ALTER TABLE people DROP COLUMN age", "support ALTER TABLE DROP COLUMN"},
        {"ALTER TABLE people RENAME age TO years", "support ALTER TABLE RENAME COLUMN"},
        {"ALTER TABLE people ADD a INT) --", "syntax error"},
        {"ALTER TABLE people RENAME TO dualtree_transaction", "is reserved"},
        {"CREATE TABLE dualtree_transaction(a INT)", "is reserved"},
        {".mode csv", ".help lists them"},
    };
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_contains(errors_of(path, refused[i][0]), refused[i][1]);
    assert_string_equal(json_of(path,
                                "CREATE TEMP TABLE people(a); CREATE INDEX by_age ON people(a);"
                                "ALTER TABLE people ADD b; DROP INDEX by_age; DROP TABLE people;"
                                "CREATE TEMP VIEW v AS SELECT max(age) AS a FROM people;"
                                "SELECT * FROM v;" NAMES),
                        "[{\"a\":3}]\n[{\"n\":\"people,by_name,by_age\"}]\n");
}

static void input_is_cut_only_at_the_ends_of_statements(void **state)
{
    (void)state;
    const char *path = scratch_path();
    const char script[] = "\xef\xbb\xbf-- it's;\r\n;;/*/;*/ CREATE TEMP TABLE t([;]);\n"
                          "CREATE TEMP TRIGGER g AFTER DELETE ON t BEGIN SELECT 1;\n"
                          "SELECT CASE 1 WHEN 1 THEN 2 END; END; SELECT ';''--' AS \"/*\";\n"
                          "SELECT * FROM t; /* a\nb */ SELECT\nnothing_here; SELECT 4/2-1 AS n";
    feed(script, strlen(script));
    struct printed printed = RUN(1, "sql", path, "--format=json");
    assert_string_equal(printed.output, "[{\"/*\":\";'--\"}]\n[]\n");
    assert_string_equal(
        printed.errors,
        "dualtree: line 6: no such column: nothing_here, in: SELECT\\nnothing_here;\n");
    feed(script, strlen(script));
    assert_contains(RUN(1, "sql", path, "--format=json", "--keep-going").output, "[]\n[{\"n\":1}]");
    feed("SELECT 1\0 + 1;", 14);
    printed = RUN(1, "sql", path);
    assert_string_equal(printed.output, "");
    assert_contains(printed.errors, "NUL byte");
}

static void converse(int questions, const char *question, FILE *answers, const char *answer)
{
    char line[64];
    assert_that(write(questions, question, strlen(question)) == (ssize_t)strlen(question));
    assert_that(fgets(line, sizeof line, answers));
    assert_string_equal(line, answer);
}

static void a_pipe_gets_each_answer_at_once_and_an_interrupt_rolls_back(void **state)
{
    (void)state;
    const char *path = make_people(3);
    int input[2], output[2];
    assert_that(pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
    feed_descriptor(input[0]);
    const pid_t process = command_start(WORDS("sql", path, "--format=json"), output[1]);
    close(output[1]);
    FILE *answers = fdopen(output[0], "r");
    assert_that(answers);
    converse(input[1], "SELECT count(*) AS n FROM people;", answers, "[{\"n\":3}]\n");
    converse(input[1],
             "BEGIN; DELETE FROM people; SELECT * FROM people;"
             "WITH c(n) AS (SELECT 1 UNION ALL SELECT n FROM c) SELECT max(n) FROM c;",
             answers, "[]\n");
    kill(process, SIGINT);
    assert_contains(command_wait(process, 1).errors, "interrupted");
    close(input[1]);
    fclose(answers);
    assert_string_equal(json_of(path, "SELECT count(*) AS n FROM people"), "[{\"n\":3}]\n");
}

/* Starts `dualtree sql` on a pipe, and returns once it has the database open. */
static pid_t start_conversation(const char *const *words, int *questions, FILE **answers)
{
    int input[2], output[2];
    assert_that(pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
    feed_descriptor(input[0]);
    const pid_t process = command_start(words, output[1]);
    close(output[1]);
    assert_that((*answers = fdopen(output[0], "r")));
    converse(*questions = input[1], "SELECT 1 AS n;", *answers, "[{\"n\":1}]\n");
    return process;
}

static void tables_are_those_of_the_file_that_was_opened(void **state)
{
    (void)state;
    const char *path = make_people(3), *other = make_people(5);
    int questions;
    FILE *answers;
    const pid_t process =
        start_conversation(WORDS("sql", path, "--readonly", "--format=json"), &questions, &answers);
    assert_that(rename(other, path) == 0);
    converse(questions, "SELECT count(*) AS n FROM people;", answers, "[{\"n\":3}]\n");
    close(questions);
    command_wait(process, 0);
    fclose(answers);
}

static void metrics_spare_a_database_that_came_to_their_path(void **state)
{
    (void)state;
    const char *path = make_people(3), *other = make_people(5), *metrics = scratch_path();
    int questions;
    FILE *answers;
    const pid_t process = start_conversation(
        WORDS("sql", path, "--metrics", metrics, "--format=json"), &questions, &answers);
    assert_that(rename(other, metrics) == 0);
    close(questions);
    assert_contains(command_wait(process, 1).errors, "would overwrite the database");
    fclose(answers);
    assert_string_equal(json_of(metrics, "SELECT count(*) AS n FROM people"), "[{\"n\":5}]\n");
}

static void tables_have_no_shadow_tables_and_may_have_their_names(void **state)
{
    (void)state;
    assert_string_equal(
        json_of(scratch_path(),
                "CREATE TABLE t_dualtreefile(database_identity INT); CREATE TABLE t(a INT);"
                "ALTER TABLE t RENAME TO u; CREATE TABLE t(a INT); DROP TABLE t;"
                "SELECT name FROM pragma_table_list WHERE schema = 'main' AND name < 'v' AND"
                " name > 't' ORDER BY name"),
        "[{\"name\":\"t_dualtreefile\"},{\"name\":\"u\"}]\n");
}

static void a_read_only_file_answers_and_stays_as_it_is(void **state)
{
    (void)state;
    const char *path = make_people(3);
    assert_that(chmod(path, 0400) == 0);
    /* Permissions do not bind root. */
    const char *option = access(path, W_OK) == 0 ? "--readonly" : "--durability=sync";
    const char *script = "DELETE FROM people; DROP TABLE people; CREATE TABLE t AS SELECT 1;"
                         "SELECT count(*) AS n FROM people";
    const struct printed printed =
        RUN(1, "sql", path, option, "--keep-going", "--format=json", script);
    assert_string_equal(printed.output, "[{\"n\":3}]\n");
    assert_int_equal(count_occurrences(printed.errors, "read"), 3);
}

static void a_table_with_a_reserved_name_is_left_alone(void **state)
{
    (void)state;
    const dt_column column = {.name = "a", .type = DT_COLUMN_INTEGER};
    const dt_value value = dt_int(41);
    const char *path = make_table("dualtree_transaction", &column, 1, &value, 1);
    assert_contains(RUN(0, "sql", path, "CREATE TABLE t(a INT)").errors, "is left out");
    assert_contains(OUTPUT("dump", path, "dualtree_transaction"), "41");
}

static void the_schema_view_replaces_only_the_schema_table(void **state)
{
    (void)state;
    assert_string_equal(
        json_of(scratch_path(),
                "CREATE TABLE t(sqlite_master INT);"
                "CREATE TABLE u AS SELECT sqlite_master.sql AS sqlite_schema, "
                "'sqlite_master' AS s FROM main.\"sqlite_master\"; SELECT * FROM u"),
        "[{\"sqlite_schema\":\"CREATE TABLE \\\"t\\\"(\\\"sqlite_master\\\" INTEGER)\","
        "\"s\":\"sqlite_master\"}]\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(definitions_and_rows_outlast_the_command),
        cmocka_unit_test(schema_changes_roll_back_with_their_transaction),
        cmocka_unit_test(a_copy_takes_declared_types_or_those_of_its_values),
        cmocka_unit_test(a_copy_in_or_outside_a_transaction_may_outgrow_the_overlay),
        cmocka_unit_test(what_would_not_be_kept_is_refused_by_name),
        cmocka_unit_test(input_is_cut_only_at_the_ends_of_statements),
        cmocka_unit_test(a_pipe_gets_each_answer_at_once_and_an_interrupt_rolls_back),
        cmocka_unit_test(tables_are_those_of_the_file_that_was_opened),
        cmocka_unit_test(metrics_spare_a_database_that_came_to_their_path),
        cmocka_unit_test(tables_have_no_shadow_tables_and_may_have_their_names),
        cmocka_unit_test(a_read_only_file_answers_and_stays_as_it_is),
        cmocka_unit_test(a_table_with_a_reserved_name_is_left_alone),
        cmocka_unit_test(the_schema_view_replaces_only_the_schema_table),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
