/* What a caller keeps in the catalog: its position and its properties. */
#include "checkpoint_policy.h"
#include "table_ddl.h"

static dt_status read_entry(dt_txn *txn, struct full_key key, struct buffer *to, dt_bytes *value)
{
    struct read_view view;
    TRY(txn_read_view(txn, &view));
    buffer_truncate(to, 0);
    const dt_status status = find_live(tree_in(view.store, CATALOG_TREE), &key, &(dt_owner){0}, to);
    *value = status == DT_OK ? buffer_bytes(to) : bytes_of(NULL, 0);
    return status < 0 ? status : DT_OK;
}

dt_status dt_txn_set_position(dt_txn *txn, dt_bytes position)
{
    REQUIRE_HANDLE(txn);
    TRY(position_check(position));
    TRY(txn_need_writer(txn));
    TRY(policy_before_write(txn));
    return txn_put_entry(txn, (struct entry){.full_key = CATALOG_POSITION_KEY, .value = position},
                         false);
}

dt_status dt_txn_position(dt_txn *txn, dt_bytes *position)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(position);
    return read_entry(txn, CATALOG_POSITION_KEY, &txn->position, position);
}

dt_status dt_txn_set_property(dt_txn *txn, const char *name, dt_bytes value)
{
    REQUIRE_HANDLE(txn);
    TRY(name_check("a property", name));
    if (value.size > DT_MAX_ROW_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "property %s is over the limit of %d bytes", name,
                    DT_MAX_ROW_SIZE);
    if (value.size > 0 && !value.data)
        return FAIL(DT_ERR_INVALID, "the value of property %s has NULL data", name);
    TRY(txn_need_writer(txn));
    TRY(policy_before_write(txn));
    uint8_t key[1 + DT_MAX_NAME_SIZE];
    TRY(txn_put_entry(txn,
                      (struct entry){.full_key = catalog_property_key(name, key), .value = value},
                      value.size == 0));
    txn->changes_content |= txn->has_changes;
    if (value.size > 0)
        txn_use_declarations(txn);
    return DT_OK;
}

dt_status dt_txn_property(dt_txn *txn, const char *name, dt_bytes *value)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(value);
    TRY(name_check("a property", name));
    uint8_t key[1 + DT_MAX_NAME_SIZE];
    return read_entry(txn, catalog_property_key(name, key), &txn->property, value);
}
