/* Writes the fixtures that content.h describes into the current folder. */
#include "compat/content.h"

#include <unistd.h>

static void change_entries(dt_index *index, dt_index_kind kind, bool deleting)
{
    const bool unique = kind == DT_UNIQUE;
    for (unsigned number = 0; number < ENTRIES; number++) {
        struct sample_entry entry;
        sample_entry(kind, number, &entry);
        if (!deleting)
            assert_ok((unique ? dt_unique_insert_if_not_exists : dt_nonunique_insert_if_not_exists)(
                index, entry.key, entry.row_id, 0, NULL));
        else if (entry.deleted)
            assert_ok((unique ? dt_unique_mask_as_deleted
                              : dt_nonunique_mask_as_deleted)(index, entry.key, entry.row_id));
    }
}

static void write_store(const char *path)
{
    dt_store *store;
    dt_index *names, *groups, *empty;
    assert_ok(dt_store_open(path, NULL, &store));
    assert_ok(dt_index_create(store, "names", DT_UNIQUE, &names));
    assert_ok(dt_index_create(store, "groups", DT_NONUNIQUE, &groups));
    assert_ok(dt_index_create(store, "empty", DT_UNIQUE, &empty));
    const dt_checkpoint_options options = {.size = sizeof options,
                                           .position = text(STORE_POSITION)};
    for (int round = 0; round < 2; round++) {
        change_entries(names, DT_UNIQUE, round == 1);
        change_entries(groups, DT_NONUNIQUE, round == 1);
        assert_ok(dt_store_checkpoint(store, &options));
    }
    assert_ok(dt_store_close(store));
}

static struct sample_row sample;

static void insert_rows(dt_txn *txn, int64_t first, int64_t last, size_t columns)
{
    for (int64_t id = first; id <= last; id++) {
        sample_row(id, id, &sample);
        assert_ok(dt_row_insert(txn, "things", &(dt_row){id, sample.values, columns}, 0, NULL));
    }
}

static void write_tables(const char *path)
{
    dt_db *db;
    dt_txn *txn;
    assert_ok(dt_db_open(path, NULL, &db));
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    assert_ok(dt_table_create(txn, "things", SAMPLE_COLUMNS, COLUMNS - 1));
    for (size_t i = 0; i < INDEXES; i++)
        assert_ok(dt_table_add_index(txn, "things", &SAMPLE_INDEXES[i]));
    insert_rows(txn, FIRST_ROW, LAST_ROW, COLUMNS - 1);
    assert_ok(dt_table_add_column(txn, "things", &SAMPLE_COLUMNS[COLUMNS - 1]));
    assert_ok(dt_txn_set_position(txn, text(TABLES_POSITION)));
    assert_ok(dt_txn_commit(txn));
    assert_ok(dt_db_close(db));
}

/* Leaves the database open. */
static void write_log_tail(const char *path)
{
    dt_db *db;
    dt_txn *txn;
    assert_ok(dt_db_open(path, NULL, &db));
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    insert_rows(txn, LAST_ROW + 1, LAST_LOGGED_ROW, COLUMNS);
    sample_row(UPDATED_ROW, UPDATED_AS, &sample);
    const dt_row updated = {UPDATED_ROW, sample.values, COLUMNS};
    assert_ok(dt_row_update(txn, "things", UPDATED_ROW, &updated, 0));
    assert_ok(dt_row_delete(txn, "things", DELETED_ROW));
    assert_ok(dt_txn_commit(txn));

    const dt_column note = {.name = "note", .type = DT_COLUMN_TEXT};
    const dt_value value = dt_text(LATE_TEXT);
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    assert_ok(dt_table_create(txn, "late", &note, 1));
    assert_ok(dt_row_insert(txn, "late", &(dt_row){0, &value, 1}, 0, NULL));
    assert_ok(dt_txn_set_position(txn, text(TAIL_POSITION)));
    assert_ok(dt_txn_commit(txn));
}

int main(void)
{
    write_store("store.dt");
    write_tables("tables.dt");
    write_tables("logged.dt");
    write_log_tail("logged.dt");
    _exit(EXIT_SUCCESS); /* as a crash would */
}
