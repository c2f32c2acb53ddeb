/* Usage, info, the maintenance commands and the index commands, on sound files. */
#include "command.h"

static void every_command_has_help_with_an_example(void **state)
{
    (void)state;
    const char *const commands[][2] = {{"info"},
                                       {"check"},
                                       {"checkpoint"},
                                       {"compact"},
                                       {"backup"},
                                       {"recover"},
                                       {"dump"},
                                       {"index"},
                                       {NULL},
                                       {"index", "list"},
                                       {"index", "create"},
                                       {"index", "drop"},
                                       {"index", "rebuild"}};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *words[4] = {commands[i][0], commands[i][1]};
        assert_string_equal(command_wait(command_start(words, CAPTURED), 2).output, "");
        words[(words[0] != NULL) + (words[1] != NULL)] = i % 2 ? "--help" : "-h";
        assert_contains(command_wait(command_start(words, CAPTURED), 0).output,
                        "Example:\n  dualtree ");
    }
    assert_string_equal(OUTPUT("--version"), "dualtree " DT_VERSION "\n");
    assert_string_equal(OUTPUT("dump", "--version"), "dualtree " DT_VERSION "\n");
}

static void wrong_usage_names_the_word(void **state)
{
    (void)state;
    assert_contains(RUN(2, "mend\x1b").errors, "'mend\\x1b' is not a command");
    assert_contains(RUN(2, "index", "mend").errors, "dualtree index --help");
    assert_contains(RUN(2, "info", "a", "b").errors, "unexpected argument 'b'");
    assert_contains(RUN(2, "info", "a", "--fast").errors, "unknown option --fast");
    assert_contains(RUN(2, "info", "a", "--format").errors, "--format needs a value");
    assert_contains(RUN(2, "info", "a", "--format=xml").errors, "not 'xml'");
    assert_contains(RUN(2, "info", "a", "--only=all").errors, "not 'all'");
    assert_contains(RUN(2, "info", "a", "--escape-formulas").errors, "needs --format csv");
    assert_contains(RUN(2, "dump", "a", "b", "--reverse=1").errors, "takes no value");
}

static void expect_every_command_to_fail(const char *path, const char *words)
{
    const char *copy = scratch_path();
    const char *const *commands[] = {WORDS("info", path),
                                     WORDS("check", path),
                                     WORDS("checkpoint", path),
                                     WORDS("compact", path),
                                     WORDS("backup", path, copy),
                                     WORDS("recover", path, copy),
                                     WORDS("dump", path, "t"),
                                     WORDS("index", "list", path),
                                     WORDS("index", "create", path, "i"),
                                     WORDS("index", "drop", path, "i"),
                                     WORDS("index", "rebuild", path, "i")};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        assert_contains(command_wait(command_start(commands[i], CAPTURED), 1).errors, words);
    assert_false(file_exists(copy));
}

static void no_command_creates_its_database(void **state)
{
    (void)state;
    const char *path = scratch_path();
    expect_every_command_to_fail(path, "No such file");
    assert_false(file_exists(path));
}

static void a_database_in_use_is_refused(void **state)
{
    (void)state;
    const char *path = make_people(1);
    dt_db *db;
    assert_ok(dt_db_open(path, NULL, &db));
    expect_every_command_to_fail(path, "in use");
    assert_ok(dt_db_close(db));
}

static void no_command_overwrites_its_destination(void **state)
{
    (void)state;
    const char *path = make_people(1), *taken = scratch_path();
    write_file(taken, "mine", 4);
    assert_contains(RUN(1, "backup", path, taken).errors, "exists");
    assert_contains(RUN(1, "recover", path, taken).errors, "exists");
    assert_contains(RUN(1, "backup", path, path).errors, "exists");
    size_t size;
    char *contents = (char *)read_file(taken, &size);
    assert_string_equal(contents, "mine");
    free(contents);
}

static void the_log_tail_is_shown_copied_and_checkpointed(void **state)
{
    (void)state;
    const char *path = make_people(10), *copy = scratch_path();
    add_people_and_crash(path, 11, 13);
    const char *info = OUTPUT("info", path, "--format=json");
    assert_int_equal(count_occurrences(info, "\n"), 2);
    assert_contains(info, "\"has_log\":true,\"log_commits\":3,");
    assert_int_equal(count_occurrences(info, "\"entries\":13,"), 3);
    assert_int_equal(json_number(info, "file_bytes"), json_number(info, "tree_bytes") +
                                                          json_number(info, "free_bytes") +
                                                          json_number(info, "other_bytes"));
    assert_contains(OUTPUT("check", path), "is sound");
    RUN(0, "backup", path, copy);
    assert_contains(OUTPUT("dump", copy, "by_name"), "person 13");
    assert_contains(OUTPUT("info", path), "has_log         true");
    RUN(0, "checkpoint", path);
    assert_contains(OUTPUT("info", path), "has_log         false");
    assert_contains(OUTPUT("dump", path, "people"), "person 13");
}

static void compact_gives_back_a_dropped_index(void **state)
{
    (void)state;
    const char *path = make_people(5000);
    RUN(0, "index", "drop", path, "by_name");
    const char *sizes = OUTPUT("compact", path, "--format=json");
    assert_true(json_number(sizes, "bytes") < json_number(sizes, "bytes_before"));
    assert_string_equal(OUTPUT("check", path, "--format=json"), "[]\n");
    assert_int_equal(count_occurrences(OUTPUT("dump", path, "people"), "person "), 5000);
}

static void indexes_of_a_table_are_created_listed_rebuilt_and_dropped(void **state)
{
    (void)state;
    const char *path = make_people(100);
    assert_contains(RUN(1, "index", "create", path, "i", "people", "age", "--unique").errors,
                    "rows 1 and 91");
    assert_contains(RUN(1, "index", "create", path, "by_age", "people", "age").errors, "by_age");
    assert_contains(RUN(2, "index", "create", path, "i").errors, "needs a TABLE and COLUMNS");
    assert_contains(RUN(2, "index", "create", path, "i", "people", "age,").errors, "missing");
    assert_string_equal(OUTPUT("index", "create", path, "i", "people", "\"age\" desc, name ASC",
                               "--unique", "--format=json"),
                        "[{\"created\":\"i\"}]\n");
    RUN(0, "index", "rebuild", path, "i");
    assert_contains(OUTPUT("index", "list", path, "people", "--format=csv"),
                    "\ni,people,\"age desc, name\",true,false,ready,2");
    assert_contains(OUTPUT("dump", path, "i", "--limit=1", "--format=csv"), "\n89,person 89,89\r");
    RUN(0, "index", "drop", path, "i");
    assert_int_equal(count_occurrences(OUTPUT("index", "list", path), "ready"), 2);
    assert_contains(RUN(1, "index", "drop", path, "i").errors, "no index named i");
    assert_contains(RUN(1, "index", "rebuild", path, "i").errors, "no index named i");
    assert_contains(RUN(1, "index", "list", path, "pets").errors, "no table named pets");
    RUN(0, "check", path);
}

static void a_bare_store_keeps_its_entries_and_position_through_every_command(void **state)
{
    (void)state;
    const char *path = make_store((dt_bytes[]){text("a"), text("b")}, 2);
    const char *copy = scratch_path(), *rescued = scratch_path();
    RUN(0, "index", "create", path, "pairs");
    RUN(0, "index", "create", path, "gone", "--unique");
    assert_contains(RUN(1, "index", "create", path, "gone").errors, "already has");
    assert_contains(RUN(2, "index", "create", path, "i", "t", "c").errors, "has no tables");
    assert_contains(RUN(1, "index", "rebuild", path, "keys").errors, "no rows to rebuild");
    RUN(0, "index", "drop", path, "gone");
    assert_contains(RUN(1, "index", "drop", path, "gone").errors, "no index named gone");
    RUN(0, "checkpoint", path);
    RUN(0, "compact", path);
    RUN(0, "backup", path, copy);
    assert_contains(OUTPUT("recover", copy, rescued), "has everything");
    assert_contains(OUTPUT("check", rescued), "is sound");
    assert_string_equal(OUTPUT("index", "list", rescued, "--format=csv"),
                        "name,unique,entries\r\nkeys,true,2\r\npairs,false,0\r\n");
    assert_string_equal(OUTPUT("dump", rescued, "pairs", "--from=a", "--format=json"), "[]\n");
    assert_contains(OUTPUT("info", rescued), "position        x'3432'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_command_has_help_with_an_example),
        cmocka_unit_test(wrong_usage_names_the_word),
        cmocka_unit_test(no_command_creates_its_database),
        cmocka_unit_test(a_database_in_use_is_refused),
        cmocka_unit_test(no_command_overwrites_its_destination),
        cmocka_unit_test(the_log_tail_is_shown_copied_and_checkpointed),
        cmocka_unit_test(compact_gives_back_a_dropped_index),
        cmocka_unit_test(indexes_of_a_table_are_created_listed_rebuilt_and_dropped),
        cmocka_unit_test(a_bare_store_keeps_its_entries_and_position_through_every_command),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
