#include "row_ids.h"

#include "checkpoint_policy.h"
#include "table_ddl.h"

static struct highest_id *highest_of(dt_txn *txn, const struct table *table)
{
    struct write_scratch *scratch = txn->db->scratch;
    struct highest_id *highest = &scratch->highest[table->rows.slot % COUNT_OF(scratch->highest)];
    if (highest->tree_id != table->rows.id)
        *highest = (struct highest_id){.tree_id = table->rows.id};
    return highest;
}

static dt_status read_highest(dt_cursor *cursor, dt_store *store, const struct table *table,
                              struct id_bound *highest)
{
    dt_entry last;
    cursor_start(cursor, tree_in(store, table->rows), &SPAN_ALL, DT_SCAN_REVERSE);
    dt_status status = dt_cursor_next(cursor, &last);
    if (status == DT_OK)
        status = row_id_of_key(last.key, &highest->id);
    if (status < 0)
        return status;
    highest->state = status == DT_OK ? BOUND_KNOWN : BOUND_NO_ROWS;
    return DT_OK;
}

dt_status highest_row_id(dt_txn *txn, const struct table *table, struct id_bound *highest)
{
    struct id_bound *known = &highest_of(txn, table)->now;
    if (known->state == BOUND_UNKNOWN)
        TRY(read_highest(txn->db->scratch->cursor, txn->db->store, table, known));
    *highest = *known;
    return DT_OK;
}

/* Does nothing if the floor is known already. */
static dt_status read_floor(dt_store *store, const struct table *table, struct id_bound *floor)
{
    if (floor->state == BOUND_KNOWN)
        return DT_OK;
    uint8_t key[CATALOG_KEY_SIZE];
    const struct full_key full_key = catalog_last_id_key(table->info.id, key);
    struct buffer value = {0};
    dt_status status = find_live(tree_in(store, CATALOG_TREE), &full_key, &(dt_owner){0}, &value);
    if (status == DT_OK && value.size != sizeof(uint64_t))
        status = FAIL(DT_ERR_CORRUPT, "the last id of table %s is malformed", table->info.name);
    if (status >= 0)
        *floor =
            (struct id_bound){BOUND_KNOWN, status == DT_OK ? (int64_t)load_le64(value.data) : 0};
    buffer_free(&value);
    return status < 0 ? status : DT_OK;
}

static dt_status write_floor(dt_txn *txn, const struct table *table, int64_t id)
{
    uint8_t key[CATALOG_KEY_SIZE], value[sizeof id];
    store_le64(value, (uint64_t)id);
    const struct entry entry = {.full_key = catalog_last_id_key(table->info.id, key),
                                .value = bytes_of(value, id > 0 ? sizeof value : 0)};
    TRY(txn_put_entry(txn, entry, id <= 0));
    highest_of(txn, table)->floor = (struct id_bound){BOUND_KNOWN, id > 0 ? id : 0};
    return DT_OK;
}

static dt_status raise_to_floor(dt_store *store, const struct table *table, struct id_bound *floor,
                                struct id_bound *last)
{
    TRY(read_floor(store, table, floor));
    if (id_is_above(*last, floor->id))
        *last = *floor;
    return DT_OK;
}

dt_status last_row_id(dt_txn *txn, const struct table *table, struct id_bound *last)
{
    TRY(highest_row_id(txn, table, last));
    return unlikely(table_autoincrements(table))
               ? raise_to_floor(txn->db->store, table, &highest_of(txn, table)->floor, last)
               : DT_OK;
}

dt_status id_after(const struct table *table, struct id_bound last, int64_t *id)
{
    if (last.state == BOUND_KNOWN && last.id == INT64_MAX)
        return FAIL(DT_ERR_TOO_BIG, "table %s has the highest row id there is: give the row its id",
                    table->info.name);
    *id = last.state == BOUND_KNOWN ? last.id + 1 : 1;
    return DT_OK;
}

static dt_status keep_floor_above(dt_txn *txn, const struct table *table, int64_t id)
{
    struct id_bound *floor = &highest_of(txn, table)->floor, last;
    TRY(read_floor(txn->db->store, table, floor));
    if (id <= floor->id)
        return DT_OK;
    TRY(last_row_id(txn, table, &last));
    return write_floor(txn, table, last.id);
}

dt_status row_ids_note(dt_txn *txn, const struct table *table, int64_t id, enum known_change change)
{
    if (change == CHANGE_ERASE && unlikely(table_autoincrements(table))) {
        const dt_status status = keep_floor_above(txn, table, id);
        if (status != DT_OK)
            return txn_abort(txn, status);
    }
    struct highest_id *highest = highest_of(txn, table);
    const struct id_bound unknown = {BOUND_UNKNOWN, 0};
    if (change == CHANGE_ADD && id_is_above(highest->now, id)) {
        highest->before = highest->now;
        highest->now = (struct id_bound){BOUND_KNOWN, id};
    } else if (change != CHANGE_REPLACE) {
        if (change == CHANGE_ERASE && id == highest->now.id)
            highest->now = highest->before;
        highest->before = unknown;
    }
    return DT_OK;
}

dt_status row_ids_note_clear(dt_txn *txn, const struct table *table)
{
    return table_autoincrements(table) ? keep_floor_above(txn, table, INT64_MAX) : DT_OK;
}

dt_status row_ids_note_drop(dt_txn *txn, const struct table *table)
{
    return table_autoincrements(table) ? write_floor(txn, table, 0) : DT_OK;
}

static dt_status read_last_id(dt_store *store, const struct table *table, struct id_bound *last)
{
    dt_cursor *cursor;
    TRY(cursor_create(&cursor));
    const dt_status status = read_highest(cursor, store, table, last);
    dt_cursor_close(cursor);
    return status == DT_OK && table_autoincrements(table)
               ? raise_to_floor(store, table, &(struct id_bound){BOUND_UNKNOWN, 0}, last)
               : status;
}

dt_status dt_table_last_id(dt_txn *txn, const char *table, int64_t *id)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(id);
    struct read_view view;
    const struct table *found;
    struct id_bound last = {BOUND_UNKNOWN, 0};
    TRY(txn_read_view(txn, &view));
    TRY(schema_need_table(view.schema, table, &found));
    TRY(txn->is_writer ? last_row_id(txn, found, &last) : read_last_id(view.store, found, &last));
    *id = last.state == BOUND_KNOWN ? last.id : 0;
    return DT_OK;
}

dt_status dt_table_set_last_id(dt_txn *txn, const char *table, int64_t id)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    const struct table *found;
    TRY(txn_need_writer(txn));
    TRY(schema_need_table(txn->schema, table, &found));
    if (!table_autoincrements(found))
        return FAIL(DT_ERR_INVALID, "table %s has no AUTOINCREMENT column", found->info.name);
    TRY(policy_before_write(txn));
    TRY(write_floor(txn, found, id));
    txn->changes_content |= txn->has_changes;
    return DT_OK;
}
