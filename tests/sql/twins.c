#include "twins.h"

#include <inttypes.h>

static void expand(sqlite3_str *sql, const char *const rules[128], unsigned char rule,
                   uint64_t *random)
{
    const char *at = rules[rule];
    uint64_t choices = 1;
    for (const char *bar = at; (bar = strchr(bar, '|')); bar++)
        choices++;
    for (uint64_t skipped = random_below(random, choices); skipped > 0; skipped--)
        at += strcspn(at, "|") + 1;
    for (; *at && *at != '|'; at++) {
        if (*at != '$')
            sqlite3_str_appendchar(sql, 1, *at);
        else if (*++at == '$')
            sqlite3_str_appendall(sql, "||");
        else
            expand(sql, rules, (unsigned char)*at, random);
    }
}

char *random_statement(const char *const rules[128], unsigned char rule, uint64_t *random)
{
    sqlite3_str *text = sqlite3_str_new(NULL);
    expand(text, rules, rule, random);
    char *sql = sqlite3_str_finish(text);
    assert_that(sql);
    return sql;
}

struct answer {
    bool failed, in_transaction;
    uint64_t rows, digest;
};

static uint64_t mix(uint64_t digest, uint64_t value)
{
    digest ^= value;
    return random_next(&digest);
}

/* SQLite's own tables do not keep the sign of a zero. */
static uint64_t digest_value(uint64_t digest, sqlite3_stmt *row, int column)
{
    const int type = sqlite3_column_type(row, column);
    const double real = type == SQLITE_FLOAT ? sqlite3_column_double(row, column) + 0.0 : 0;
    const uint8_t *bytes =
        type == SQLITE_FLOAT ? (const void *)&real : sqlite3_column_blob(row, column);
    const int size = type == SQLITE_FLOAT ? (int)sizeof real : sqlite3_column_bytes(row, column);
    for (int i = 0; i < size; i++)
        digest = mix(digest, bytes[i]);
    return mix(digest, (uint64_t)type << 8);
}

static char *resolve_marks(const char *marked, bool is_ours)
{
    sqlite3_str *sql = sqlite3_str_new(NULL);
    for (const char *at = marked; *at; at++) {
        if (*at == (is_ours ? '^' : '{'))
            at = strchr(at, is_ours ? '}' : '^');
        else if (*at == '~')
            sqlite3_str_appendall(sql, is_ours ? "" : "+");
        else if (*at != '{' && *at != '}')
            sqlite3_str_appendchar(sql, 1, *at);
    }
    return sqlite3_str_finish(sql);
}

/* Every parameter is a different kind of value. */
static void bind_parameters(sqlite3_stmt *statement)
{
    sqlite3_bind_int(statement, 1, 2);
    sqlite3_bind_text(statement, 2, "a", -1, SQLITE_STATIC);
    sqlite3_bind_double(statement, 3, 2.5);
    sqlite3_bind_text(statement, 4, "02", -1, SQLITE_STATIC);
    sqlite3_bind_text(statement, 5, "a\0b", 3, SQLITE_STATIC);
}

static struct answer ask(sqlite3 *sqlite, const char *marked, bool is_ours)
{
    char *sql = resolve_marks(marked, is_ours);
    const bool is_ordered = strstr(sql, "ORDER BY");
    struct answer answer = {0};
    sqlite3_stmt *statement = prepare(sqlite, sql);
    bind_parameters(statement);
    int result;
    for (; (result = sqlite3_step(statement)) == SQLITE_ROW; answer.rows++) {
        uint64_t digest = is_ordered ? answer.rows : 0;
        for (int i = 0; i < sqlite3_column_count(statement); i++)
            digest = digest_value(digest, statement, i);
        answer.digest += digest;
    }
    sqlite3_finalize(statement);
    sqlite3_free(sql);
    answer.failed = result != SQLITE_DONE;
    answer.in_transaction = !sqlite3_get_autocommit(sqlite);
    return answer;
}

/* A query is run again to show its rows. */
static void fail_with_answers(const struct twins *twins, const char *marked,
                              const char *last_statement, struct answer ours, struct answer theirs)
{
    sqlite3 *const sides[] = {twins->ours, twins->theirs};
    char *texts[2];
    for (size_t i = 0; i < 2; i++)
        texts[i] = (i ? theirs : ours).failed || strncmp(marked, "SELECT", strlen("SELECT")) != 0
                       ? sqlite3_mprintf("%s", sqlite3_errmsg(sides[i]))
                       : client_run(sides[i], resolve_marks(marked, i == 0), &(int){0});
    test_failed(__FILE__, __LINE__,
                "%s\n  dualtree: %" PRIu64 " rows, %s\n  SQLite %s: %" PRIu64 " rows, %s",
                last_statement, ours.rows, texts[0], sqlite3_libversion(), theirs.rows, texts[1]);
}

void compare(struct twins *twins, const char *marked, const char *last_statement)
{
    const struct answer ours = ask(twins->ours, marked, true);
    const char *error = ours.failed ? sqlite3_errmsg(twins->ours) : "";
    if (strstr(error, "RETURNING would") || strstr(error, "row-value IN")) {
        twins->refusals++;
        return;
    }
    const struct answer theirs = ask(twins->theirs, marked, false);
    twins->rows += theirs.rows;
    twins->failures += theirs.failed;
    if (ours.failed != theirs.failed || ours.in_transaction != theirs.in_transaction ||
        ours.rows != theirs.rows || ours.digest != theirs.digest)
        fail_with_answers(twins, marked, last_statement, ours, theirs);
}
