/* Random statements, given to dualtree tables and to SQLite's own alike. Those are STRICT
 * where ours are. */
#include "twins.h"

enum { STATEMENTS = 6000, CHECKPOINT_EVERY = 150 };

#define T_COLUMNS                                                                                 \
    "id INTEGER PRIMARY KEY, i INTEGER, r REAL, s TEXT, b BLOB, n INT NOT NULL DEFAULT 7, u INT " \
    "UNIQUE"
#define K_COLUMNS "s TEXT PRIMARY KEY, i INTEGER, r REAL, UNIQUE (i, r)"
#define M_COLUMNS                                                                                 \
    "id INTEGER PRIMARY KEY AUTOINCREMENT, num NUMERIC DEFAULT (abs(-3) * 1.0), day DATE, bare, " \
    "other ANY, "                                                                                 \
    "folded TEXT COLLATE NOCASE, trimmed TEXT COLLATE RTRIM CHECK (trimmed != 'z'), plain TEXT, " \
    "CHECK (id != 7 AND num IS NOT '8'), UNIQUE (folded, num)"

/* Two faults of SQLite 3.40's own tables are kept out: an automatic index ignores RTRIM, and a
 * row-value IN goes wrong on the unique index of k, which LIMIT -1 keeps it from using.
 *
 * SQL leaves open the order in which an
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
    ['v'] = "$i|$i|$r|$s|$s|$b|?1|?2|?3|?4|?5|$d + 0|CAST($d AS INTEGER)|CAST($d AS TEXT)|CAST($d "
            "AS REAL)|"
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
            "EXISTS (SELECT 1 FROM k WHERE k.$k $o t.$c)|t.b LIKE 'a%'|t.b GLOB 'b*'|"
            "(t.$c, t.$c) IN (SELECT $k, $k FROM k LIMIT -1)|(t.s, t.i) IN (SELECT $x, $x FROM m)|"
            "(t.$c, t.$c) $o ($v, $v)|(t.i, t.n) > (t.u, 5)",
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
        "SELECT * FROM k WHERE $k $o $v ORDER BY ~s$D$L|"
        "SELECT t.id, k.s FROM t LEFT JOIN k ON $p AND k.$k = t.$c|"
        "SELECT k.s, t.id FROM k LEFT JOIN t ON k.$k NOT NULL AND t.$c = k.$k AND $p|"
        "SELECT * FROM t WHERE $w ORDER BY r$D, id$D LIMIT 3 OFFSET $d|"
        "SELECT id FROM t WHERE (i, n) $O ($c, $d) AND i $O ?1|"
        "SELECT DISTINCT i FROM t WHERE rowid % 3 = 0|SELECT DISTINCT i FROM t|"
        "SELECT min($c) FROM t|SELECT min(t.s) AS least FROM t WHERE i = $i AND s $o $v|"
        "SELECT min(r) FROM t WHERE r $o $v AND n $o $i|"
        "SELECT id FROM t WHERE (i, s) $O ($d, $v) ORDER BY i$D, ~s$D, id$L|"
        "SELECT id FROM t WHERE n BETWEEN 0 AND 8 AND (s, id) $O ($s, $v) ORDER BY ~s$D, id$D$L|"
        "SELECT id FROM t WHERE n $o $i ORDER BY u$D, id LIMIT $d OFFSET $d",
    ['I'] = "$d$d|$d$d|NULL|'$d'|$d.0",
    ['O'] = "<|<=|>|>=",

    /* Table m has the types that convert, or do not, and the collations. */
    ['x'] = "num|day|bare|other|folded|trimmed|plain",
    ['t'] = "$s|$s|'$a '|'$d '|'2024-0$d'|'1e$d'|'$d.'|'+$d'|'a'$$char(0)$$'$a'",
    ['y'] = "$i|$r|$t|$t|$b|0.1 + 0.2|1700000000",
    ['z'] = "$v|$v|$t",
    ['q'] =
        "m.$x $o $z$C|m.$x $o $z|$z $o m.$x|m.$x = $z|m.$x BETWEEN $z AND $z|m.$x IS NULL|"
        "m.$x NOT NULL|m.$x IN ($z, $z, $z)|m.$x IN (SELECT $l FROM loose WHERE +$l IS NOT 'A')|"
        "m.$x IN (SELECT $k FROM k)|m.$x LIKE '$a%'|m.$x GLOB '$a*'|m.$x LIKE '2024-%'|"
        "m.$x LIKE '$a%' ESCAPE '!'|(m.$x, m.$x) $O ($z, $z)|"
        "(m.$x, m.$x) IN (SELECT $k, $k FROM k LIMIT -1)|m.$x $o (SELECT $c FROM t WHERE id = "
        "m.id)",
    ['M'] =
        "SELECT * FROM m WHERE $q|SELECT id FROM m WHERE $q AND $q|SELECT id FROM m WHERE $q OR $q|"
        "SELECT id FROM m WHERE $q ORDER BY ~$x$C$D, id$D$L|SELECT id FROM m ORDER BY $x$D, id$D$L|"
        "SELECT count(*), min(id) FROM m WHERE $q GROUP BY ~$x|SELECT min(num) FROM m WHERE $q|"
        "SELECT min(day) FROM m|SELECT count(DISTINCT $x) FROM m|"
        "SELECT m.id, t.id FROM m $j t ON t.$c = m.$x|SELECT m.id, t.id FROM t $j m ON m.$x $o "
        "t.$c|"
        "SELECT m.id, o.id FROM m $j m o ON o.$x = m.$x AND $q|"
        "SELECT id, (SELECT count(*) FROM m WHERE m.$x = t.$c) FROM t|"
        "SELECT id FROM m WHERE (day, id) $O ($z, $d$d) ORDER BY day$D, id$D$L",
    ['N'] = "INSERT$m INTO m VALUES (NULL, $y, $y, $y, $y, $t, $t, $t)|"
            "INSERT OR IGNORE INTO m VALUES ($d$d, $y, $y, $y, $y, $t, $t, $t), "
            "(NULL, $y, $y, $y, $y, $t, $t, $t)|INSERT$m INTO m(folded, day) VALUES ($t, $y)|"
            "INSERT$m INTO m(num, plain, bare) VALUES ($y, $t, $y) RETURNING $x$$'', $x|"
            "INSERT$m INTO k VALUES ($s, $i, $r) RETURNING *|"
            "INSERT$m INTO t(id, i) VALUES ($I, $i) RETURNING $c|"
            "UPDATE m SET day = $y, bare = $y, other = $y WHERE $q|"
            "UPDATE$m m SET num = $y, trimmed = $t WHERE id = $d$d|"
            "DELETE FROM m WHERE ($q) AND id % 3 = $d % 3",

    /* Table e has timestamps and UUIDs. SQLite gets each in its printed form. */
    ['A'] = "{'2024-01-02T01:00:00Z'^'2024-01-02 01:00:00'}|'2024-01-02 01:00:00'|"
            "{'2024-01-02 03:00+02'^'2024-01-02 01:00:00'}|{'2024-01-02'^'2024-01-02 00:00:00'}|"
            "{'2024-01-01T23:30-0030'^'2024-01-02 00:00:00'}|'2024-01-02 23:00:0$d'|NULL|"
            "{'2024-01-02T23:00:00.5'^'2024-01-02 23:00:00.500000'}|"
            "{'1969-12-31 23:59:59.000000'^'1969-12-31 23:59:59'}",
    ['B'] = "$A|$A|$A|'2024-01'|'2024-01-02 1'|'x'|''|$d|x'00'",
    ['U'] = "{'0A000000-0000-0000-0000-0000000000FF'^'0a000000-0000-0000-0000-0000000000ff'}|NULL|"
            "{'0a0000000000000000000000000000Ff'^'0a000000-0000-0000-0000-0000000000ff'}|"
            "{'12345678901234567890123456789012'^'12345678-9012-3456-7890-123456789012'}|"
            "'f$d000000-0000-0000-0000-000000000000'",
    ['V'] = "$U|{x'0a0000000000000000000000000000ff'^'0a000000-0000-0000-0000-0000000000ff'}|"
            "{x'f1000000000000000000000000000000'^'f1000000-0000-0000-0000-000000000000'}",
    ['e'] = "at|until",
    ['u'] = "own|other",
    ['f'] = "e.$e $o $B|$B $o e.$e|e.$e BETWEEN $B AND $B|e.$e IN ($A, $A)|e.$e NOT IN ($A, $A)|"
            "e.at $o e.until|e.$e LIKE '2024-01-02 0%'|e.$e GLOB '2024-01-02 2*'|e.$u $o $U|"
            "e.$u NOT IN ($U, $U)|e.$u IN (SELECT $u FROM e)|e.$u $O '$d'|e.$u $O $d|"
            "(e.at, e.own) $O ($A, $U)|(e.rowid, e.$e) IN (SELECT rowid, $A FROM e)",
    ['g'] = "$f|e.$u $o $V|$V $o e.$u|e.$u IN ($V, $V)|e.$u BETWEEN $V AND $V",
    ['E'] =
        "SELECT rowid FROM e WHERE (at, own) $O ($B, $U)|"
        "SELECT * FROM e WHERE $g|SELECT rowid FROM e WHERE $g AND $g|SELECT rowid, $f FROM e "
        "WHERE $f OR $f|"
        "SELECT rowid FROM e WHERE $g ORDER BY $e$D, $u$D, rowid$L|SELECT min($e) FROM e WHERE $g|"
        "SELECT e.rowid, o.rowid FROM e $j e o ON o.$e $o e.$e AND $f|"
        "SELECT e.rowid, o.rowid FROM e $j e o ON e.$u = o.$u|"
        "INSERT INTO e VALUES ($A, $A, $V, $V)|INSERT INTO e VALUES ($A, $A, $V, $V)|"
        "UPDATE e SET $e = $A, $u = $V WHERE $g|DELETE FROM e WHERE $g AND rowid % 2",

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
    ['*'] = "$Q|$Q|$Q|$Q|$W|$W|$W|$T|$M|$M|$M|$N|$N|$E|$E",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

static struct twins create_twins(const char *encoding)
{
    struct twins twins = {.ours = client_open(), .theirs = client_open()};
    use_new_file();
    compare(&twins, encoding, encoding);
    assert_runs(
        twins.ours,
        "CREATE VIRTUAL TABLE t USING dualtree(@, durability=none, " T_COLUMNS
        ", INDEX (i, s DESC), INDEX (s), INDEX (r DESC), INDEX (b));"
        "CREATE VIRTUAL TABLE k USING dualtree(@, " K_COLUMNS ");"
        "CREATE VIRTUAL TABLE m USING dualtree(@, " M_COLUMNS ", INDEX (num DESC), "
        "INDEX (day), INDEX (bare, other), INDEX (trimmed DESC), INDEX (plain COLLATE NOCASE));"
        "CREATE VIRTUAL TABLE e USING dualtree(@, at TIMESTAMP, until TIMESTAMP, "
        "own UUID, other UUID, INDEX (at, own), INDEX (own DESC))");
    assert_runs(twins.theirs, "PRAGMA automatic_index = OFF; CREATE TABLE t (" T_COLUMNS
                              ") STRICT; CREATE TABLE k (" K_COLUMNS ") STRICT;"
                              "CREATE TABLE m (" M_COLUMNS
                              "); CREATE TABLE e (at TEXT, until TEXT, own TEXT, other TEXT)");
    static const char loose[] =
        "CREATE TABLE loose (v, n NUMERIC, s TEXT COLLATE NOCASE);"
        "INSERT INTO loose (rowid, v, n, s) SELECT 9 + row_number() OVER (), column1, column1, "
        "column1"
        " FROM (VALUES (2), ('2'), ('03'), (2.5), (NULL), ('a'), (x'61'), (''), ('1x'), (4.0))";
    assert_runs(twins.ours, loose);
    assert_runs(twins.theirs, loose);
    return twins;
}

static void compare_random_statements(const char *encoding, uint64_t random)
{
    struct twins twins = create_twins(encoding);
    for (int i = 1, checkpoint_at = CHECKPOINT_EVERY; i <= STATEMENTS; i++) {
        char *sql = random_statement(RULES, '*', &random);
        compare(&twins, sql, sql);
        if (strncmp(sql, "SELECT", strlen("SELECT")) != 0) {
            compare(&twins, "SELECT rowid, * FROM t", sql);
            compare(&twins, "SELECT rowid, * FROM k", sql);
            compare(&twins, "SELECT * FROM m", sql);
            compare(&twins, "SELECT rowid, * FROM e", sql);
        }
        sqlite3_free(sql);
        if (i >= checkpoint_at && sqlite3_get_autocommit(twins.ours)) {
            assert_runs(twins.ours, "SELECT dualtree_checkpoint('t')");
            checkpoint_at = i + CHECKPOINT_EVERY;
        }
    }
    assert_that(twins.rows > STATEMENTS && twins.failures > STATEMENTS / 100 &&
                twins.refusals > 0 && twins.refusals < STATEMENTS / 25);
    client_close(twins.ours);
    client_close(twins.theirs);
}

static void answers_are_those_of_sqlite(void **state)
{
    (void)state;
    compare_random_statements("PRAGMA encoding = 'UTF-8'", test_seed());
}

static void answers_are_those_of_sqlite_in_utf16(void **state)
{
    (void)state;
    compare_random_statements("PRAGMA encoding = 'UTF-16le'", ~test_seed());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(answers_are_those_of_sqlite),
        cmocka_unit_test(answers_are_those_of_sqlite_in_utf16),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
