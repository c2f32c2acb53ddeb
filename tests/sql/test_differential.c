/* Random statements, given to dualtree tables and to SQLite's own STRICT tables alike. */
#include "client.h"

#include <inttypes.h>

enum { STATEMENTS = 2500, CHECKPOINT_EVERY = 150 };

#define T_COLUMNS                                                                                 \
    "id INTEGER PRIMARY KEY, i INTEGER, r REAL, s TEXT, b BLOB, n INT NOT NULL DEFAULT 7, u INT " \
    "UNIQUE"
#define K_COLUMNS "s TEXT PRIMARY KEY, i INTEGER, r REAL, UNIQUE (i, r)"

/* "$x" is one of the choices of rule x, which "|" separates. SQL leaves open the order in which an
 * UPDATE visits rows, so one that can end in a conflict either has one row or aborts. */
/* NOLINTBEGIN(bugprone-suspicious-missing-comma): a long rule takes several lines */
static const char *const RULES[128] = {
    ['d'] = "0|1|2|3|4|5|6|7|8|9",
    ['i'] = "$d|$d|$d|-$d|$d$d|NULL|'$d'|$d.0|9223372036854775807|-9223372036854775808|"
            "9007199254740993|9007199254740992",
    ['r'] = "$d|$d.5|-$d.25|NULL|'$d.5'|0.0|-0.0|1e308|-1e308|9e999|-9e999|5e-324|"
            "9007199254740992.0|9223372036854775808.0",
    ['s'] = "'$a'|'$a$a'|'$a$a'|'$d'|'0$d'|'$d.0'|' $d'|'-$d'|''|NULL|$d|$d.5",
    ['a'] = "a|A|b|B|z|é|😀|ｚ| |_",
    ['b'] = "x''|x'0$d'|x'6$d'|x'00ff'|x'ff'|NULL",
    ['v'] = "$i|$i|$r|$s|$s|$b|CAST($d AS INTEGER)|CAST($d AS TEXT)|CAST($d AS REAL)|"
            "(SELECT v FROM loose WHERE rowid = 1$d)|(SELECT n FROM loose WHERE rowid = 1$d)",
    ['c'] = "id|i|i|r|s|s|b|n|u|rowid",
    ['k'] = "s|i|r",
    ['l'] = "v|n|s",
    ['o'] = "=|=|=|<|<=|>|>=|!=|IS|IS NOT",
    ['C'] = "||||| COLLATE NOCASE| COLLATE RTRIM",
    ['D'] = "|| DESC| DESC| NULLS LAST| DESC NULLS FIRST",
    ['p'] = "t.$c $o $v$C|t.$c $o $v|$v $o t.$c|t.i = $i|t.s = $s|t.$c BETWEEN $v AND $v|"
            "t.$c IS NULL|t.$c NOT NULL|t.$c$C IN ($v, $v, $v)|t.i IN ($i, $i, $i, $i)|"
            "t.$c NOT IN ($v, $v)|t.$c IN (SELECT $k FROM k)|t.$c IN (SELECT $l FROM loose)|"
            "t.s LIKE '$a%'|t.s GLOB '$a*'|(t.i, t.s) $o ($i, $s)|"
            "EXISTS (SELECT 1 FROM k WHERE k.$k $o t.$c)",
    ['w'] = "$p|$p|$p AND $p|$p OR $p|($p OR $p) AND $p|$p AND $p AND $p",
    ['L'] = "|| LIMIT $d| LIMIT $d OFFSET $d",
    ['j'] = "JOIN|LEFT JOIN|CROSS JOIN",
    ['Q'] =
        "SELECT * FROM t WHERE $w|SELECT * FROM t WHERE $w|SELECT count(*) FROM t WHERE $w|"
        "SELECT id FROM t WHERE $w ORDER BY ~$c$C$D, id$D$L|"
        "SELECT i, s FROM t WHERE $w ORDER BY i$D, ~s$D$L|SELECT s FROM t WHERE $w ORDER BY ~s$D$L|"
        "SELECT r + 0 FROM t WHERE $w ORDER BY r$D$L|SELECT id FROM t WHERE $w ORDER BY id$D$L|"
        "SELECT DISTINCT $c FROM t WHERE $w|SELECT DISTINCT s, i FROM t WHERE $w|"
        "SELECT $c, count(*), min(id) FROM t WHERE $w GROUP BY 1|"
        "SELECT i, count(*) FROM t WHERE $w GROUP BY i ORDER BY i$D$L|"
        "SELECT min($c) FROM t WHERE $w|SELECT max($c) FROM t|"
        "SELECT t.id, k.s FROM t $j k ON k.$k $o t.$c$C WHERE $p|"
        "SELECT t.id, k.s FROM k $j t ON t.$c = k.$k OR $p|"
        "SELECT t.id, loose.rowid FROM loose $j t ON t.$c $o loose.$l|"
        "SELECT t.id, o.id FROM t $j t o ON o.$c = t.$c WHERE $p|"
        "SELECT id, (SELECT count(*) FROM k WHERE k.$k $o t.$c) FROM t WHERE $p|"
        "SELECT * FROM k WHERE $k $o $v ORDER BY ~s$D$L",
    ['m'] = "|| OR IGNORE| OR IGNORE| OR REPLACE| OR REPLACE| OR FAIL| OR ABORT| OR ROLLBACK",
    ['R'] = "($d$d, $i, $r, $s, $b, $i, $d$d)|(NULL, $i, $r, $s, $b, $d, $i)",
    ['S'] = "i = $i|r = $r|s = $s|b = $b|i = $i, s = $s",
    ['W'] = "INSERT$m INTO t VALUES $R|INSERT$m INTO t VALUES $R, $R, $R|"
            "INSERT OR IGNORE INTO t VALUES $R, $R, $R, $R|INSERT$m INTO t (s, i) VALUES ($s, $i)|"
            "INSERT$m INTO k VALUES ($s, $i, $r), ($s, $i, $r)|"
            "INSERT$m INTO k SELECT s, i, r FROM t WHERE $w ORDER BY id LIMIT 4|"
            "INSERT$m INTO t (i, s, u) SELECT n, s, i FROM t WHERE $w ORDER BY id LIMIT 3|"
            "INSERT INTO t VALUES $R, (NULL, $v, $s, $v, $v, 1, NULL)|"
            "UPDATE t SET $S WHERE $w|UPDATE t SET i = n, n = coalesce(i, 0) WHERE $w|"
            "UPDATE t SET u = $d$d WHERE $w|UPDATE t SET n = i WHERE $w|"
            "UPDATE$m t SET u = $i, n = $i WHERE id = $d$d|UPDATE$m t SET id = $d$d WHERE u = $i|"
            "UPDATE$m t SET rowid = $d$d, $S WHERE id = $d$d|"
            "UPDATE$m k SET s = $s, i = $i WHERE s = $s|"
            "DELETE FROM t WHERE ($w) AND id % 3 = $d % 3|DELETE FROM k WHERE $k = $v",
    ['T'] = "BEGIN|COMMIT|COMMIT|ROLLBACK|SAVEPOINT $n|SAVEPOINT $n|RELEASE $n|ROLLBACK TO $n",
    ['n'] = "one|two",
    ['*'] = "$Q|$Q|$Q|$Q|$W|$W|$W|$T",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

static void expand(sqlite3_str *sql, unsigned char rule, uint64_t *random)
{
    const char *at = RULES[rule];
    uint64_t choices = 1;
    for (const char *bar = at; (bar = strchr(bar, '|')); bar++)
        choices++;
    for (uint64_t skipped = random_below(random, choices); skipped > 0; skipped--)
        at += strcspn(at, "|") + 1;
    for (; *at && *at != '|'; at++) {
        if (*at == '$')
            expand(sql, (unsigned char)*++at, random);
        else
            sqlite3_str_appendchar(sql, 1, *at);
    }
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

/* "~" marks a term of ORDER BY that needs a "+" for SQLite's own tables. Without it they take a
 * text column that equals a number for constant, and leave '2' and '02' unsorted. */
static struct answer ask(sqlite3 *sqlite, const char *marked, char mark)
{
    char *sql = strdup(marked);
    assert_that(sql);
    for (char *at = sql; (at = strchr(at, '~'));)
        *at = mark;
    const bool is_ordered = strstr(sql, "ORDER BY");
    struct answer answer = {0};
    sqlite3_stmt *statement = prepare(sqlite, sql);
    int result;
    for (; (result = sqlite3_step(statement)) == SQLITE_ROW; answer.rows++) {
        uint64_t digest = is_ordered ? answer.rows : 0;
        for (int i = 0; i < sqlite3_column_count(statement); i++)
            digest = digest_value(digest, statement, i);
        answer.digest += digest;
    }
    sqlite3_finalize(statement);
    free(sql);
    answer.failed = result != SQLITE_DONE;
    answer.in_transaction = !sqlite3_get_autocommit(sqlite);
    return answer;
}

struct pair {
    sqlite3 *ours, *theirs;
    uint64_t rows, failures;
};

static void compare(struct pair *pair, const char *sql, const char *last_statement)
{
    const struct answer ours = ask(pair->ours, sql, ' '), theirs = ask(pair->theirs, sql, '+');
    pair->rows += theirs.rows;
    pair->failures += theirs.failed;
    if (ours.failed != theirs.failed || ours.in_transaction != theirs.in_transaction ||
        ours.rows != theirs.rows || ours.digest != theirs.digest)
        test_failed(__FILE__, __LINE__,
                    "%s\n  dualtree: %" PRIu64 " rows, %s\n  SQLite: %" PRIu64 " rows, %s",
                    last_statement, ours.rows, sqlite3_errmsg(pair->ours), theirs.rows,
                    sqlite3_errmsg(pair->theirs));
}

static struct pair create_pair(const char *encoding)
{
    struct pair pair = {.ours = client_open(), .theirs = client_open()};
    use_new_file();
    compare(&pair, encoding, encoding);
    assert_runs(pair.ours, "CREATE VIRTUAL TABLE t USING dualtree(@, durability=none, " T_COLUMNS
                           ", INDEX (i, s DESC), INDEX (s), INDEX (r DESC), INDEX (b));"
                           "CREATE VIRTUAL TABLE k USING dualtree(@, " K_COLUMNS ")");
    assert_runs(pair.theirs,
                "CREATE TABLE t (" T_COLUMNS ") STRICT; CREATE TABLE k (" K_COLUMNS ") STRICT");
    static const char loose[] =
        "CREATE TABLE loose (v, n NUMERIC, s TEXT COLLATE NOCASE);"
        "INSERT INTO loose (rowid, v, n, s) SELECT 9 + row_number() OVER (), column1, column1, "
        "column1"
        " FROM (VALUES (2), ('2'), ('03'), (2.5), (NULL), ('a'), (x'61'), (''), ('1x'), (4.0))";
    assert_runs(pair.ours, loose);
    assert_runs(pair.theirs, loose);
    return pair;
}

static void compare_random_statements(const char *encoding, uint64_t random)
{
    struct pair pair = create_pair(encoding);
    for (int i = 1, checkpoint_at = CHECKPOINT_EVERY; i <= STATEMENTS; i++) {
        sqlite3_str *text = sqlite3_str_new(NULL);
        expand(text, '*', &random);
        char *sql = sqlite3_str_finish(text);
        compare(&pair, sql, sql);
        if (strncmp(sql, "SELECT", strlen("SELECT")) != 0) {
            compare(&pair, "SELECT rowid, * FROM t", sql);
            compare(&pair, "SELECT rowid, * FROM k", sql);
        }
        sqlite3_free(sql);
        if (i >= checkpoint_at && sqlite3_get_autocommit(pair.ours)) {
            assert_runs(pair.ours, "SELECT dualtree_checkpoint('t')");
            checkpoint_at = i + CHECKPOINT_EVERY;
        }
    }
    assert_that(pair.rows > STATEMENTS && pair.failures > STATEMENTS / 100);
    client_close(pair.ours);
    client_close(pair.theirs);
}

static void answers_are_those_of_strict_tables(void **state)
{
    (void)state;
    compare_random_statements("PRAGMA encoding = 'UTF-8'", test_seed());
}

static void answers_are_those_of_strict_tables_in_utf16(void **state)
{
    (void)state;
    compare_random_statements("PRAGMA encoding = 'UTF-16le'", ~test_seed());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(answers_are_those_of_strict_tables),
        cmocka_unit_test(answers_are_those_of_strict_tables_in_utf16),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
