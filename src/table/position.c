/* The caller's position, which is an entry of the catalog. */
#include "checkpoint_policy.h"

dt_status dt_txn_set_position(dt_txn *txn, dt_bytes position)
{
    REQUIRE_HANDLE(txn);
    TRY(position_check(position));
    TRY(txn_need_writer(txn));
    TRY(policy_before_write(txn));
    const dt_status found = find_live(tree_in(txn->db->store, CATALOG_TREE), &CATALOG_POSITION_KEY,
                                      &(dt_owner){0}, NULL);
    if (found < 0)
        return found;
    return txn_change(txn, CATALOG_TREE, found == DT_OK ? CHANGE_REPLACE : CHANGE_ADD,
                      &(struct entry){.full_key = CATALOG_POSITION_KEY, .value = position});
}

dt_status dt_txn_position(dt_txn *txn, dt_bytes *position)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(position);
    struct read_view view;
    TRY(txn_read_view(txn, &view));
    buffer_truncate(&txn->position, 0);
    const dt_status status = index_find(tree_in(view.store, CATALOG_TREE), &CATALOG_POSITION_KEY,
                                        &(dt_owner){0}, &txn->position);
    *position = buffer_bytes(&txn->position);
    return status < 0 ? status : DT_OK;
}
