/* Tables whose first rows are deleted again and again. A seek's cost is measured in blocks
 * touched, since passing tombstones means passing the cold rows that they hide. */
#include <dualtree/query.h>

#include "ledger.h"
#include "memtree/arena.h"

enum { LENGTH = 24000 / SOLO_STRIDE, BLOCKS_PER_POP = 24 };

static struct ledger open_queue(void)
{
    struct ledger ledger = ledger_open((dt_db_options){.durability = DT_DURABLE_NONE}, LENGTH);
    assert_ok(dt_db_checkpoint(ledger.db));
    return ledger;
}

static uint64_t blocks_touched(const struct ledger *ledger)
{
    const dt_store_stats stats = ledger_stats(ledger);
    return stats.pool_hits + stats.pool_misses;
}

static int64_t head_in(dt_txn *txn, size_t column, bool descending)
{
    dt_results *results;
    dt_row row;
    assert_ok(dt_query_open(txn,
                            &(dt_query){.size = sizeof(dt_query),
                                        .table = ACCOUNTS,
                                        .order = &(dt_order){column, descending},
                                        .order_count = 1,
                                        .limit = 1},
                            &results));
    assert_ok(dt_results_next(results, &row));
    dt_results_close(results);
    return row.id;
}

static int64_t committed_head(const struct ledger *ledger, size_t column, bool descending)
{
    dt_txn *txn = reader_of(ledger);
    const int64_t id = head_in(txn, column, descending);
    dt_txn_rollback(txn);
    return id;
}

static void a_pop_costs_the_same_when_a_reader_finds_the_head(void **state)
{
    (void)state;
    const size_t columns[] = {ID, CODE, TAG};
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        struct ledger ledger = open_queue();
        const uint64_t before = blocks_touched(&ledger);
        for (int64_t id = 1; id < LENGTH; id++) {
            assert_int_equal(committed_head(&ledger, columns[i], columns[i] == TAG), id);
            dt_txn *txn = writer_of(&ledger);
            assert_ok(dt_row_delete(txn, ACCOUNTS, id));
            insert_plain(txn, LENGTH + id, LENGTH + id);
            assert_ok(dt_txn_commit(txn));
            if (columns[i] == CODE) { /* a rollback must not cast doubt on the commits before it */
                txn = writer_of(&ledger);
                assert_ok(dt_txn_set_position(txn, text("undone")));
                dt_txn_rollback(txn);
            }
        }
        assert_in_range(blocks_touched(&ledger) - before, 1, 2 * LENGTH * BLOCKS_PER_POP);
        ledger_close(&ledger);
    }
}

/* Most pushes fall among the popped, and so cut what is known to be dead. */
static void a_priority_queue_keeps_its_dead_span_in_few_pieces(void **state)
{
    (void)state;
    struct ledger ledger = open_queue();
    uint64_t random = test_seed();
    const uint64_t before = blocks_touched(&ledger);
    for (int64_t id = LENGTH + 1; id <= 2 * LENGTH; id++) {
        const int64_t head = committed_head(&ledger, CODE, false);
        dt_txn *txn = writer_of(&ledger);
        assert_ok(dt_row_delete(txn, ACCOUNTS, head));
        while (insert_account(txn, id, (int64_t)random_below(&random, 10 * LENGTH), -id, 0) !=
               DT_OK)
            continue;
        assert_ok(dt_txn_commit(txn));
    }
    assert_in_range(blocks_touched(&ledger) - before, 1, 2 * LENGTH * BLOCKS_PER_POP);
    dt_txn *txn = writer_of(&ledger);
    const size_t pieces = index_tree(txn, "by_code")->host->layers->arena->dead_spans.count;
    assert_in_range(pieces, 1, 800); /* joining by age alone would leave over 1,900 */
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static void rollbacks_bring_the_head_back_and_cost_only_their_own_rows(void **state)
{
    (void)state;
    enum { UNDONE = 20 };
    struct ledger ledger = open_queue();
    const uint64_t before = blocks_touched(&ledger);
    uint64_t pops = 0;
    for (int64_t id = 1; id + UNDONE < LENGTH;) {
        dt_txn *txn = writer_of(&ledger);
        for (int64_t i = 0; i < UNDONE; i++, pops++) {
            assert_int_equal(head_in(txn, ID, false), id + i);
            assert_ok(dt_row_delete(txn, ACCOUNTS, id + i));
        }
        assert_int_equal(committed_head(&ledger, ID, false), id);
        if (pops / UNDONE % 3 == 0) {
            dt_txn_rollback(txn);
            continue;
        }
        assert_ok(dt_txn_commit(txn));
        id += UNDONE;
    }
    assert_in_range(blocks_touched(&ledger) - before, 1, pops * BLOCKS_PER_POP);
    ledger_close(&ledger);
}

static void a_savepoint_brings_back_a_span_that_was_known_to_be_dead(void **state)
{
    (void)state;
    struct ledger ledger = open_queue();
    dt_txn *txn = writer_of(&ledger);
    size_t savepoint;
    for (int64_t id = 1; id < LENGTH; id++) {
        if (id == LENGTH / 2)
            assert_ok(dt_txn_savepoint(txn, &savepoint));
        assert_int_equal(head_in(txn, CODE, false), id);
        assert_ok(dt_row_delete(txn, ACCOUNTS, id));
    }
    assert_ok(dt_txn_rollback_to(txn, savepoint));
    for (int i = 0; i < 3; i++)
        assert_int_equal(head_in(txn, CODE, false), LENGTH / 2);
    dt_txn_rollback(txn);
    assert_int_equal(committed_head(&ledger, CODE, false), 1);
    ledger_close(&ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_pop_costs_the_same_when_a_reader_finds_the_head),
        cmocka_unit_test(a_priority_queue_keeps_its_dead_span_in_few_pieces),
        cmocka_unit_test(rollbacks_bring_the_head_back_and_cost_only_their_own_rows),
        cmocka_unit_test(a_savepoint_brings_back_a_span_that_was_known_to_be_dead),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
