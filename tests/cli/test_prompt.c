/* The prompt of dualtree sql, through a pseudo-terminal. */
#include <poll.h>
#include <signal.h>
#include <sys/stat.h>
#include <termios.h>

#include "feed.h"

#define UP "\x1b[A"
#define LEFT "\x1b[D"

enum { PATIENCE_MS = 60000 };

struct terminal {
    int keyboard;
    pid_t process;
    char shown[1 << 16];
    size_t size, seen;
};

/* Reads until the words appear after what has been seen. */
static void await(struct terminal *terminal, const char *words)
{
    const char *found;
    while (!(found = strstr(terminal->shown + terminal->seen, words))) {
        struct pollfd input = {terminal->keyboard, POLLIN, 0};
        const ssize_t got = poll(&input, 1, PATIENCE_MS) == 1
                                ? read(terminal->keyboard, terminal->shown + terminal->size,
                                       sizeof terminal->shown - 1 - terminal->size)
                                : -1;
        if (got <= 0)
            test_failed(__FILE__, __LINE__, "no \"%s\" in:\n%s", words,
                        terminal->shown + terminal->seen);
        terminal->size += (size_t)got;
    }
    terminal->seen = (size_t)(found - terminal->shown) + strlen(words);
}

/* The editor shows its prompt a moment before it takes the terminal over. */
static void type_at(struct terminal *terminal, const char *prompt, const char *keys)
{
    await(terminal, prompt);
    for (struct termios mode; tcgetattr(terminal->keyboard, &mode) == 0 && (mode.c_lflag & ICANON);)
        usleep(1000);
    assert_that(write(terminal->keyboard, keys, strlen(keys)) == (ssize_t)strlen(keys));
}

static void type(struct terminal *terminal, const char *keys)
{
    type_at(terminal, "dualtree> ", keys);
}

static struct terminal *start(const char *path, const char *history)
{
    struct terminal *terminal = calloc(1, sizeof *terminal);
    assert_that(terminal && setenv("DUALTREE_HISTORY", history, true) == 0 &&
                setenv("TERM", "xterm", true) == 0);
    const int keyboard = terminal->keyboard = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    assert_that(keyboard >= 0 && grantpt(keyboard) == 0 && unlockpt(keyboard) == 0);
    feed_descriptor(open(ptsname(keyboard), O_RDWR | O_NOCTTY));
    terminal->process =
        command_start_with(WORDS("sql", path, "--format=json"), STDIN_FILENO, STDIN_FILENO);
    return terminal;
}

static void finish(struct terminal *terminal, const char *keys)
{
    type(terminal, keys);
    command_wait(terminal->process, 0);
    close(terminal->keyboard);
    free(terminal);
}

/* A signal that comes before the process has begun to read would wait for the next key. */
static void interrupt_when_reading(const struct terminal *terminal)
{
    char path[64], status[256] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", (int)terminal->process);
    while (!strstr(status, ") S ")) {
        FILE *file = fopen(path, "re");
        assert_that(file && fgets(status, sizeof status, file) && fclose(file) == 0);
    }
    assert_that(kill(terminal->process, SIGINT) == 0);
}

static void arrows_edit_and_recall_lines_of_this_run_and_the_last(void **state)
{
    (void)state;
    const char *path = scratch_path(), *history = scratch_path();
    struct terminal *terminal = start(path, history);
    type(terminal, "SELECT 6 * 7 n;\n");
    await(terminal, "[{\"n\":42}]");
    type(terminal, UP LEFT LEFT LEFT "0\n");
    await(terminal, "[{\"n\":420}]");
    finish(terminal, "\x04");
    struct stat file;
    assert_that(stat(history, &file) == 0 && (file.st_mode & 0777) == 0600);
    terminal = start(path, history);
    type(terminal, UP UP "\n");
    await(terminal, "[{\"n\":42}]");
    finish(terminal, ".quit\n");
}

static void an_interrupt_cancels_the_statement_being_typed(void **state)
{
    (void)state;
    struct terminal *terminal = start(scratch_path(), "");
    type(terminal, "SELECT 'open\n");
    type_at(terminal, "...> ", "more");
    await(terminal, "more");
    interrupt_when_reading(terminal);
    type(terminal, "SELECT 1 + 1 n;\n");
    await(terminal, "[{\"n\":2}]");
    finish(terminal, "\x04");
}

static void an_interrupt_cancels_the_query_and_keeps_the_transaction(void **state)
{
    (void)state;
    struct terminal *terminal = start(make_people(3), "");
    type(terminal, "BEGIN; DELETE FROM people WHERE age = 1; SELECT 4 * 4 n; "
                   "WITH c(i) AS (SELECT 1 UNION ALL SELECT i FROM c) SELECT count(*) FROM c;\n");
    await(terminal, "[{\"n\":16}]");
    assert_that(kill(terminal->process, SIGINT) == 0);
    type(terminal, "COMMIT; SELECT count(*) n FROM people;\n");
    await(terminal, "[{\"n\":2}]");
    assert_null(strstr(terminal->shown, "no transaction"));
    finish(terminal, "\x04");
}

static void dot_commands_describe_the_file(void **state)
{
    (void)state;
    const char *path = make_people(3);
    RUN(0, "sql", path,
        "CREATE VIEW adults AS SELECT *\nFROM people; CREATE TABLE k(s TEXT PRIMARY KEY)");
    assert_string_equal(OUTPUT("sql", path, ".tables\n.tables 'p%'\n.exit\noops"),
                        "adults\nk\npeople\npeople\n");
    assert_string_equal(OUTPUT("sql", path, ".schema k\n.schema a%"),
                        "CREATE TABLE \"k\"(\"s\" TEXT NOT NULL, PRIMARY KEY(\"s\"));\n"
                        "CREATE VIEW adults AS SELECT *\nFROM people;\n");
    assert_contains(OUTPUT("sql", path, ".schema"), "CREATE INDEX \"by_age\"");
    assert_contains(OUTPUT("sql", path, ".help"), ".timer");
    assert_int_equal(
        count_occurrences(RUN(0, "sql", path, ".timer on\nSELECT 1;\n.timer off\nSELECT 2").errors,
                          "Time: "),
        1);
    assert_contains(RUN(1, "sql", path, ".timer maybe").errors, "on or off");
}

static void a_terminal_gets_prompts_and_goes_on_after_errors(void **state)
{
    (void)state;
    assert_that(setenv("DUALTREE_HISTORY", "", true) == 0);
    const int keyboard = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    assert_that(keyboard >= 0 && grantpt(keyboard) == 0 && unlockpt(keyboard) == 0);
    feed_descriptor(open(ptsname(keyboard), O_RDWR | O_NOCTTY));
    const char typed[] = "oops;\nSELECT\n1 AS n;\n\x04";
    assert_that(write(keyboard, typed, strlen(typed)) == (ssize_t)strlen(typed));
    const struct printed printed = RUN(0, "sql", scratch_path(), "--format=json");
    assert_string_equal(printed.output, "[{\"n\":1}]\n");
    assert_contains(printed.errors, "oops;\ndualtree>      ...> dualtree> \n");
    close(keyboard);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(arrows_edit_and_recall_lines_of_this_run_and_the_last),
        cmocka_unit_test(an_interrupt_cancels_the_statement_being_typed),
        cmocka_unit_test(an_interrupt_cancels_the_query_and_keeps_the_transaction),
        cmocka_unit_test(dot_commands_describe_the_file),
        cmocka_unit_test(a_terminal_gets_prompts_and_goes_on_after_errors),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
