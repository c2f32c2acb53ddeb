/* Seeded random transactions against a model, and transfers among threads. */
#include "ledger.h"

enum { IDS = 96, KEYS = 160, MAX_DEPTH = 4, NO_TAG = 0, LONGEST_NOTE = 6000 };

struct account {
    bool exists;
    int64_t code, tag, amount;
    size_t note_size;
};

struct model {
    struct account accounts[IDS];
    uint64_t position;
};

/* A child process plays on the database while its parent, from the same seed, plays on the model
 * alone: `txn` is then NULL. */
static struct game {
    uint64_t random;
    struct model committed, current, saved[MAX_DEPTH];
    size_t depth;
    dt_txn *txn;
} game;

#define PLAY(call, expected) (game.txn ? assert_status(call, expected) : (void)0)

static int64_t draw(uint64_t limit)
{
    return (int64_t)random_below(&game.random, limit);
}

static const dt_row *row_of(int64_t id, const struct account *account)
{
    static const char zeros[LONGEST_NOTE];
    static dt_value values[ACCOUNT_COLUMNS];
    static const dt_row row = {0, values, ACCOUNT_COLUMNS};
    values[ID] = dt_int(id);
    values[CODE] = dt_int(account->code);
    values[TAG] = account->tag == NO_TAG ? dt_null() : dt_int(account->tag);
    values[AMOUNT] = dt_int(account->amount);
    values[NOTE] = dt_text_sized(zeros, account->note_size);
    return &row;
}

static struct account draw_account(void)
{
    struct account account = {.exists = true, .code = draw(KEYS)};
    account.tag = draw(3) ? draw(KEYS) : NO_TAG;
    account.amount = draw(5);
    account.note_size = (size_t)draw(draw(20) ? 30 : LONGEST_NOTE);
    return account;
}

/* Puts the account at `id`, in place of the one at `from` unless that is -1. */
static dt_status model_put(int64_t from, int64_t id, struct account account, unsigned flags)
{
    struct account *accounts = game.current.accounts;
    for (int64_t other = 0; other < IDS; other++) {
        const bool clashes = other == id || accounts[other].code == account.code ||
                             (account.tag != NO_TAG && accounts[other].tag == account.tag);
        if (!accounts[other].exists || other == from || !clashes)
            continue;
        if (!(flags & DT_REPLACE))
            return DT_DUPLICATE;
        accounts[other].exists = false;
    }
    if (from >= 0)
        accounts[from].exists = false;
    accounts[id] = account;
    return DT_OK;
}

static void play_row_change(void)
{
    const int64_t id = draw(IDS), choice = draw(10);
    const unsigned flags = draw(4) ? 0 : DT_REPLACE;
    struct account *old = &game.current.accounts[id], account = draw_account();
    if (choice < 5) {
        const dt_status expected = model_put(-1, id, account, flags);
        PLAY(dt_row_insert(game.txn, ACCOUNTS, row_of(id, &account), flags, NULL), expected);
    } else if (choice < 9) {
        const int64_t to = draw(4) ? id : draw(IDS);
        account.code = draw(2) ? old->code : account.code;
        account.tag = draw(2) ? old->tag : account.tag;
        const dt_status expected = old->exists ? model_put(id, to, account, flags) : DT_NOT_FOUND;
        PLAY(dt_row_update(game.txn, ACCOUNTS, id, row_of(to, &account), flags), expected);
    } else {
        PLAY(dt_row_delete(game.txn, ACCOUNTS, id), old->exists ? DT_OK : DT_NOT_FOUND);
        old->exists = false;
    }
}

static void play_step(void)
{
    const int64_t choice = draw(400);
    if (choice < 30 && game.depth < MAX_DEPTH) {
        game.saved[game.depth++] = game.current;
        PLAY(dt_txn_savepoint(game.txn, &(size_t){0}), DT_OK);
    } else if (choice < 60 && game.depth > 0) {
        game.depth = 1 + (size_t)draw(game.depth);
        game.current = game.saved[game.depth - 1];
        PLAY(dt_txn_rollback_to(game.txn, game.depth - 1), DT_OK);
    } else if (choice < 70 && game.depth > 0) {
        game.depth = (size_t)draw(game.depth);
        PLAY(dt_txn_release(game.txn, game.depth), DT_OK);
    } else if (choice == 70) {
        memset(game.current.accounts, 0, sizeof game.current.accounts);
        PLAY(dt_table_clear(game.txn, ACCOUNTS), DT_OK);
    } else if (choice > 70 && choice < 75) {
        PLAY(dt_table_drop_index(game.txn, "by_amount"), DT_OK);
        PLAY(dt_table_add_index(game.txn, ACCOUNTS, INDEX_ON("by_amount", "amount", 0)), DT_OK);
    } else if (choice >= 75 && choice < 90) {
        game.current.position++;
        PLAY(dt_txn_set_position(game.txn, bytes_of(&game.current.position, 8)), DT_OK);
    } else {
        play_row_change();
    }
}

static void assert_matches(dt_txn *txn, const struct model *model)
{
    uint64_t count = 0, position = 0;
    for (int64_t id = 0; id < IDS; id++) {
        const struct account *account = &model->accounts[id];
        dt_row row;
        assert_status(dt_row_get(txn, ACCOUNTS, id, &row), account->exists ? DT_OK : DT_NOT_FOUND);
        count += account->exists;
        for (size_t column = 0; account->exists && column < ACCOUNT_COLUMNS; column++)
            assert_that(same_value(row.values[column], row_of(id, account)->values[column]));
    }
    assert_int_equal(count_of(txn, ACCOUNTS), count);
    dt_bytes stored;
    assert_ok(dt_txn_position(txn, &stored));
    assert_that(stored.size <= sizeof position);
    bytes_copy(&position, stored);
    assert_int_equal(position, model->position);
    assert_indexes_agree(txn);
}

static void play_transaction(const struct ledger *ledger)
{
    game.txn = ledger->db ? writer_of(ledger) : NULL;
    game.current = game.committed;
    game.depth = 0;
    for (int64_t steps = draw(25); steps > 0; steps--)
        play_step();
    if (draw(10) == 0 && game.txn)
        assert_matches(game.txn, &game.current);
    if (draw(5) == 0) {
        dt_txn_rollback(game.txn);
    } else {
        game.committed = game.current;
        PLAY(dt_txn_commit(game.txn), DT_OK);
    }
    const int64_t choice = draw(40);
    if (choice == 0)
        PLAY(dt_db_checkpoint(ledger->db), DT_OK);
    if (choice == 1)
        PLAY(dt_db_rebuild_index(ledger->db, "by_tag", NULL), DT_OK);
}

/* A reader from before the round must not notice it. */
static void play_round(struct ledger *ledger)
{
    const struct model before = game.committed;
    dt_txn *reader = ledger->db ? reader_of(ledger) : NULL;
    for (int i = 0; i < 60; i++)
        play_transaction(ledger);
    if (reader)
        assert_matches(reader, &before);
    dt_txn_rollback(reader);
}

static void random_transactions_match_the_model_through_reopens_and_crashes(void **state)
{
    (void)state;
    game.random = test_seed();
    struct ledger ledger = ledger_open((dt_db_options){.pool_bytes = RIG_SMALL_POOL}, 0);
    for (int round = 0; round < 48 / SOLO_STRIDE; round++) {
        ledger.options.durability = (dt_durability)draw(3);
        ledger.options.log_bytes = draw(2) ? 32 << 10 : 0;
        ledger.options.overlay_bytes = draw(4) ? 0 : 32 << 10; /* many transactions then spill */
        if (ledger.options.durability != DT_DURABLE_NONE && draw(2))
            ledger_crash_after(&ledger, play_round);
        else
            ledger_reopen(&ledger);
        play_round(&ledger);
        ledger_reopen(&ledger);
        dt_txn *txn = reader_of(&ledger);
        assert_matches(txn, &game.committed);
        dt_txn_rollback(txn);
    }
    ledger_close(&ledger);
}

/* ---- Transfers ---- */

enum { HOLDERS = 70, TOTAL = HOLDERS / 7 * 21, TELLERS = 3, AUDITORS = 2, TRANSFERS = 400 };

struct bank {
    struct ledger ledger;
    _Atomic uint64_t next_seed;
    atomic_int tellers_at_work;
};

static void add_to(dt_txn *txn, int64_t id, int64_t change)
{
    const int64_t amount = column_of(txn, ACCOUNTS, id, AMOUNT).as.integer;
    assert_ok(set_column(txn, id, AMOUNT, dt_int(amount + change)));
}

static void *transfer(void *context)
{
    struct bank *bank = context;
    uint64_t random = bank->next_seed++;
    for (int i = 0; i < TRANSFERS; i++) {
        dt_txn *txn = writer_of(&bank->ledger);
        const int64_t amount = 1 + (int64_t)random_below(&random, 100);
        add_to(txn, 1 + (int64_t)random_below(&random, HOLDERS), -amount);
        if (random_below(&random, 8) == 0) {
            dt_txn_rollback(txn);
            continue;
        }
        add_to(txn, 1 + (int64_t)random_below(&random, HOLDERS), amount);
        assert_ok(dt_txn_commit(txn));
    }
    bank->tellers_at_work--;
    return NULL;
}

static void *audit(void *context)
{
    struct bank *bank = context;
    do {
        dt_txn *txn = reader_of(&bank->ledger);
        int64_t total = 0;
        for (int64_t id = 1; id <= HOLDERS; id++)
            total += column_of(txn, ACCOUNTS, id, AMOUNT).as.integer;
        assert_int_equal(total, TOTAL);
        assert_indexes_agree(txn);
        dt_txn_rollback(txn);
    } while (bank->tellers_at_work > 0);
    return NULL;
}

static void every_snapshot_sees_the_same_total_under_transfers_and_rebuilds(void **state)
{
    (void)state;
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_NONE; mode++) {
        struct bank bank = {
            ledger_open((dt_db_options){.durability = mode, .log_bytes = 32 << 10}, HOLDERS),
            test_seed(), TELLERS};
        pthread_t threads[TELLERS + AUDITORS];
        for (size_t i = 0; i < COUNT_OF(threads); i++)
            threads[i] = start_thread(i < AUDITORS ? audit : transfer, &bank);
        for (int i = 0; i < 20 && bank.tellers_at_work > 0; i++)
            assert_ok(dt_db_rebuild_index(bank.ledger.db, "by_amount", NULL));
        for (size_t i = 0; i < COUNT_OF(threads); i++)
            join_thread(threads[i]);
        ledger_reopen(&bank.ledger);
        audit(&bank);
        ledger_close(&bank.ledger);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_transactions_match_the_model_through_reopens_and_crashes),
        cmocka_unit_test(every_snapshot_sees_the_same_total_under_transfers_and_rebuilds),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
