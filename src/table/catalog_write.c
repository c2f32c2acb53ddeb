#include "catalog_write.h"

#include "conflict.h"

dt_status txn_put_table(dt_txn *txn, uint64_t id, struct table *table)
{
    struct schema *schema = schema_without(txn->schema, id);
    if (!schema)
        return DT_ERR_NOMEM;
    const bool existed = schema->table_count < txn->schema->table_count;
    uint8_t key[CATALOG_KEY_SIZE];
    struct entry entry = {.full_key = catalog_table_key(id, key)};
    dt_status status = DT_OK;
    if (table) {
        entry.value = buffer_bytes(&table->record);
        if (!schema_insert(schema, table))
            status = refuse_taken_name("a table", table->info.name);
    }
    if (status == DT_OK)
        status = txn_change(txn, CATALOG_TREE,
                            !table    ? CHANGE_ERASE
                            : existed ? CHANGE_REPLACE
                                      : CHANGE_ADD,
                            &entry);
    if (status != DT_OK) {
        schema_release(schema);
        return status;
    }
    txn_set_schema(txn, schema);
    if (table && table_needs_declarations(table))
        txn_use_declarations(txn);
    return DT_OK;
}

void txn_use_declarations(dt_txn *txn)
{
    if (store_has_feature(txn->db->store, FEATURE_DECLARATIONS))
        return;
    txn->adds_declarations = true;
    txn_stop_logging(txn);
}

dt_status txn_put_entry(dt_txn *txn, struct entry entry, bool removes)
{
    const dt_status found =
        find_live(tree_in(txn->db->store, CATALOG_TREE), &entry.full_key, &(dt_owner){0}, NULL);
    if (found < 0 || (removes && found != DT_OK))
        return found < 0 ? found : DT_OK;
    return txn_change(txn, CATALOG_TREE,
                      removes          ? CHANGE_ERASE
                      : found == DT_OK ? CHANGE_REPLACE
                                       : CHANGE_ADD,
                      &entry);
}

dt_status txn_put_draft(dt_txn *txn)
{
    struct table *table;
    TRY(table_from_draft(&txn->db->scratch->draft, &table));
    const dt_status status = txn_put_table(txn, table->info.id, table);
    table_release(table);
    return status;
}
