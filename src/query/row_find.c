/* One row by a unique key, without a query's machinery. */
#include "counters.h"
#include "row_source.h"

struct search {
    dt_txn *txn;
    dt_store *store;
    const struct table *table;
    const struct table_index *index;
    const dt_value *values; /* one for each column of the index */
};

/* DT_NOT_FOUND: no row can have these values. */
static dt_status encode_key(const struct search *search, dt_key *key)
{
    const struct table_index *index = search->index;
    bool is_possible = true;
    key->size = 0;
    for (size_t i = 0; i < index->info.definition.column_count; i++) {
        dt_value value = search->values[i];
        enum fit fit;
        TRY(operand_fit(search->table, index->columns[i], index->comparisons[i], &value, &fit));
        is_possible =
            is_possible && fit == FIT_EXACT && index_key_append(index, i, &value, key) == DT_OK;
    }
    return is_possible ? DT_OK : DT_NOT_FOUND;
}

/* DT_MISMATCH: the index is damaged. */
static dt_status find_by_index(const struct search *search, dt_bytes key, dt_row *row)
{
    dt_owner owner;
    dt_status status = find_live(tree_in(search->store, search->index->tree),
                                 &(struct full_key){key, 0}, &owner, NULL);
    if (status != DT_OK)
        return status == DT_ERR_CORRUPT ? DT_MISMATCH : status;
    status = txn_get_row(search->txn, search->table, row_id_of(owner.row_id), row);
    return status == DT_NOT_FOUND ? refuse_missing_row(row_id_of(owner.row_id)) : status;
}

static dt_status find_by_scan(const struct search *search, dt_row *row)
{
    const size_t count = search->index->info.definition.column_count;
    dt_predicate predicates[DT_MAX_INDEX_COLUMNS];
    dt_collation collations[DT_MAX_INDEX_COLUMNS];
    for (size_t i = 0; i < count; i++) {
        predicates[i] = dt_where(search->index->columns[i], DT_EQUAL, search->values[i]);
        collations[i] = dt_index_collation(search->index->info.definition.flags, i);
    }
    const dt_query query = {.size = sizeof query,
                            .collations = collations,
                            .table = search->table->info.name,
                            .predicates = predicates,
                            .predicate_count = count,
                            .columns = &(size_t){0},
                            .flags = DT_QUERY_TABLE_SCAN};
    dt_results *results;
    dt_row found;
    TRY(dt_query_open(search->txn, &query, &results));
    const dt_status status = dt_results_next(results, &found);
    dt_results_close(results);
    if (status != DT_OK)
        return status == DT_END ? DT_NOT_FOUND : status;
    return txn_get_row(search->txn, search->table, found.id, row);
}

dt_status dt_row_find(dt_txn *txn, const char *index, const dt_value *key, size_t count,
                      dt_row *row)
{
    REQUIRE(txn);
    TRY(db_check_process(txn_db(txn)));
    REQUIRE(index);
    REQUIRE(key);
    REQUIRE(row);
    struct read_view view;
    TRY(txn_read_view(txn, &view));
    struct search search = {.txn = txn, .store = view.store, .values = key};
    TRY(schema_need_index(view.schema, index, &search.table, &search.index));
    if (!index_is_unique(search.index))
        return FAIL(DT_ERR_INVALID, "index %s is not unique", index);
    if (count != search.index->info.definition.column_count)
        return FAIL(DT_ERR_INVALID, "index %s has %zu columns, and the key %zu values", index,
                    search.index->info.definition.column_count, count);
    dt_db *db = txn_db(txn);
    struct lookup lookup;
    TRY(lookup_begin(&lookup, db));
    dt_key encoded;
    dt_status status = encode_key(&search, &encoded);
    if (status < 0)
        return status;
    const bool is_usable = index_is_usable(db, search.index);
    if (is_usable && status == DT_OK)
        status = find_by_index(&search, dt_key_bytes(&encoded), row);
    if (status == DT_MISMATCH)
        db_report_damage(db, search.index);
    const bool falls_back = !is_usable || status == DT_MISMATCH;
    if (falls_back)
        status = find_by_scan(&search, row);
    lookup_end(&lookup, search.index,
               status < 0   ? OUTCOME_ERROR
               : falls_back ? OUTCOME_FALLBACK
                            : OUTCOME_HIT);
    return status;
}
