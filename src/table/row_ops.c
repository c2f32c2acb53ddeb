/* Writing and fetching rows. A write first reads all that could refuse it, and only then changes
 * the trees, without reading them again: so a refused write leaves no trace. */
#include <inttypes.h>

#include "build_watch.h"
#include "checkpoint_policy.h"
#include "conflict.h"
#include "damaged_indexes.h"
#include "txn.h"

static dt_status change_row(dt_txn *txn, const struct table *table, const struct row_image *image,
                            enum known_change change)
{
    uint8_t key[ROW_KEY_SIZE];
    const struct entry entry = {.full_key = row_key(image->id, key),
                                .value = change == CHANGE_ERASE ? bytes_of(NULL, 0)
                                                                : buffer_bytes(&image->stored)};
    TRY(row_ids_note(txn, table, image->id, change));
    builds_note_row(txn->db, table, image->id);
    return txn_change(txn, table->rows, change, &entry);
}

static bool key_stays(const struct row_image *old, const struct row_image *fresh, size_t index)
{
    return old && fresh && bytes_equal(image_key(old, index), image_key(fresh, index));
}

/* Turns `old` into `fresh` in every tree. Either may be NULL. */
static dt_status rewrite(dt_txn *txn, const struct table *table, const struct row_image *old,
                         const struct row_image *fresh)
{
    const bool in_place = old && fresh && old->id == fresh->id;
    txn->changes_content = true;
    if (old && !in_place)
        TRY(change_row(txn, table, old, CHANGE_ERASE));
    if (fresh)
        TRY(change_row(txn, table, fresh, in_place ? CHANGE_REPLACE : CHANGE_ADD));
    for (size_t i = 0; i < table->info.index_count; i++) {
        const struct tree_ref tree = table->indexes[i].tree;
        if (!tree.id || (in_place && key_stays(old, fresh, i)))
            continue;
        if (old)
            TRY(txn_change(txn, tree, CHANGE_ERASE,
                           &(struct entry){.full_key = {image_key(old, i), row_number(old->id)}}));
        if (fresh)
            TRY(txn_change(
                txn, tree, CHANGE_ADD,
                &(struct entry){.full_key = {image_key(fresh, i), row_number(fresh->id)}}));
    }
    return DT_OK;
}

/* The rows that stand in a write's way. */
struct conflicts {
    size_t count;
    int64_t ids[DT_MAX_TABLE_INDEXES + 1];
};

static dt_status add_conflict(const struct table *table, const struct table_index *index,
                              int64_t id, int64_t other_id, struct conflicts *conflicts)
{
    if (!conflicts)
        return refuse_conflict(table->info.name, index, id, other_id);
    for (size_t i = 0; i < conflicts->count; i++)
        if (conflicts->ids[i] == other_id)
            return DT_OK;
    conflicts->ids[conflicts->count++] = other_id;
    return DT_OK;
}

static dt_status check_id(dt_txn *txn, const struct table *table, int64_t id,
                          struct conflicts *conflicts)
{
    struct id_bound highest;
    TRY(highest_row_id(txn, table, &highest));
    if (id_is_above(highest, id))
        return DT_OK;
    uint8_t key[ROW_KEY_SIZE];
    const struct full_key full_key = row_key(id, key);
    const dt_status found =
        find_live(tree_in(txn->db->store, table->rows), &full_key, &(dt_owner){0}, NULL);
    if (found != DT_OK)
        return found < 0 ? found : DT_OK;
    return add_conflict(table, NULL, id, id, conflicts);
}

/* Whether the write gives the row a key in this index that another row could have. */
static bool may_collide(const struct table_index *index, const struct row_image *old,
                        const struct row_image *fresh)
{
    if (!index_is_unique(index) || index->info.state == DT_INDEX_BUILDING)
        return false;
    bool changes = !old;
    for (size_t i = 0; i < index->info.definition.column_count; i++) {
        const dt_value *value = &fresh->values[index->columns[i]];
        if (value->type == DT_NULL)
            return false;
        changes |= old && value_compare(index->comparisons[i], value,
                                        &old->values[index->columns[i]]) != 0;
    }
    return changes;
}

static dt_status check_key(dt_txn *txn, const struct table *table, size_t position,
                           const struct row_image *fresh, struct conflicts *conflicts)
{
    const struct table_index *index = &table->indexes[position];
    if (index->info.state == DT_INDEX_DAMAGED)
        return refuse_damaged(index);
    dt_owner owner;
    const dt_status found =
        find_live(tree_in(txn->db->store, index->tree),
                  &(struct full_key){image_key(fresh, position), 0}, &owner, NULL);
    if (found == DT_ERR_CORRUPT)
        db_report_damage(txn->db, index);
    if (found != DT_OK)
        return found < 0 ? found : DT_OK;
    return add_conflict(table, index, fresh->id, row_id_of(owner.row_id), conflicts);
}

static dt_status fetch_for_change(dt_txn *txn, const struct table *table, int64_t id,
                                  struct row_image *image)
{
    TRY(image_fetch(image, txn->db->store, table, id));
    return image_make_keys(image, table);
}

static dt_status remove_conflicts(dt_txn *txn, const struct table *table,
                                  const struct conflicts *conflicts)
{
    struct row_image *victim = &txn->db->scratch->victim;
    for (size_t i = 0; i < conflicts->count; i++) {
        dt_status status = fetch_for_change(txn, table, conflicts->ids[i], victim);
        if (status == DT_NOT_FOUND)
            status =
                FAIL(DT_ERR_CORRUPT, "an index of table %s names row %" PRId64 ", which is missing",
                     table->info.name, conflicts->ids[i]);
        if (status != DT_OK)
            return i > 0 ? txn_abort(txn, status) : status;
        TRY(rewrite(txn, table, victim, NULL));
    }
    return DT_OK;
}

/* Writes a caller's row in place of `old`, if that is not NULL. The row is left in the scratch
 * space's `fresh`. */
static dt_status write_row(dt_txn *txn, const struct table *table, const dt_row *row,
                           unsigned flags, const struct row_image *old)
{
    if (flags & ~(unsigned)(DT_WITH_ID | DT_REPLACE | DT_CHECKED))
        return FAIL(DT_ERR_INVALID, "flags 0x%x do not apply to a row", flags);
    assert(txn->db->scratch);
    struct row_image *fresh = &txn->db->scratch->fresh;
    bool has_id;
    TRY(image_take(fresh, table, row, flags, old, &has_id));
    if (!has_id) {
        struct id_bound last;
        TRY(last_row_id(txn, table, &last));
        TRY(id_after(table, last, &fresh->id));
    }
    TRY(image_encode(fresh, table));

    struct conflicts found, *conflicts = flags & DT_REPLACE ? &found : NULL;
    found.count = 0;
    if (has_id && (!old || old->id != fresh->id))
        TRY(check_id(txn, table, fresh->id, conflicts));
    for (size_t i = 0; i < table->info.index_count; i++)
        if (may_collide(&table->indexes[i], old, fresh))
            TRY(check_key(txn, table, i, fresh, conflicts));

    TRY(policy_before_write(txn));
    TRY(remove_conflicts(txn, table, &found));
    return rewrite(txn, table, old, fresh);
}

static dt_status table_to_write(dt_txn *txn, const char *name, const struct table **table)
{
    TRY(txn_need_writer(txn));
    return schema_need_table(txn->schema, name, table);
}

dt_status dt_row_insert(dt_txn *txn, const char *table, const dt_row *row, unsigned flags,
                        int64_t *id)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(row);
    const struct table *found;
    TRY(table_to_write(txn, table, &found));
    TRY(write_row(txn, found, row, flags, NULL));
    if (id)
        *id = txn->db->scratch->fresh.id;
    return DT_OK;
}

dt_status dt_row_update(dt_txn *txn, const char *table, int64_t id, const dt_row *row,
                        unsigned flags)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(row);
    const struct table *found;
    TRY(table_to_write(txn, table, &found));
    TRY(fetch_for_change(txn, found, id, &txn->db->scratch->old));
    return write_row(txn, found, row, flags, &txn->db->scratch->old);
}

dt_status dt_row_delete(dt_txn *txn, const char *table, int64_t id)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    const struct table *found;
    TRY(table_to_write(txn, table, &found));
    TRY(fetch_for_change(txn, found, id, &txn->db->scratch->old));
    TRY(policy_before_write(txn));
    return rewrite(txn, found, &txn->db->scratch->old, NULL);
}

dt_status txn_get_row(dt_txn *txn, const struct table *table, int64_t id, dt_row *row)
{
    const size_t count = table->info.column_count;
    uint8_t key[ROW_KEY_SIZE];
    const struct full_key full_key = row_key(id, key);
    if (count > txn->fetched_capacity)
        TRY(ARRAY_RESERVE(txn->fetched_values, txn->fetched_capacity, count));
    buffer_truncate(&txn->fetched, 0);
    TRY(find_live(tree_in(txn->read_view.store, table->rows), &full_key, &(dt_owner){0},
                  &txn->fetched));
    TRY(row_decode(table, id, buffer_bytes(&txn->fetched), txn->fetched_values, count));
    *row = (dt_row){id, txn->fetched_values, count};
    return DT_OK;
}

dt_status dt_row_get(dt_txn *txn, const char *table, int64_t id, dt_row *row)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(row);
    struct read_view view;
    const struct table *found;
    TRY(txn_read_view(txn, &view));
    TRY(schema_need_table(view.schema, table, &found));
    return txn_get_row(txn, found, id, row);
}
