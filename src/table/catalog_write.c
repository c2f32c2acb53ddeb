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
    if (status == DT_OK)
        txn_set_schema(txn, schema);
    else
        schema_release(schema);
    return status;
}

dt_status txn_put_draft(dt_txn *txn)
{
    struct table *table;
    TRY(table_from_draft(&txn->db->scratch->draft, &table));
    const dt_status status = txn_put_table(txn, table->info.id, table);
    table_release(table);
    return status;
}
