/* Creating, changing and dropping tables. */
#include "table_ddl.h"

#include "checkpoint_policy.h"
#include "conflict.h"

dt_status name_check(const char *what, const char *name)
{
    if (!name || name[0] == '\0')
        return FAIL(DT_ERR_INVALID, "the name of %s is %s", what, name ? "empty" : "NULL");
    if (strnlen(name, DT_MAX_NAME_SIZE + 1) > DT_MAX_NAME_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "the name of %s is over the limit of %d bytes", what,
                    DT_MAX_NAME_SIZE);
    return DT_OK;
}

dt_status txn_draft_table(dt_txn *txn, const char *name, const struct table **table)
{
    TRY(txn_need_writer(txn));
    TRY(schema_need_table(txn->schema, name, table));
    TRY(policy_before_write(txn));
    draft_of_table(&txn->db->scratch->draft, *table);
    return DT_OK;
}

static dt_status put_new_content(dt_txn *txn)
{
    txn->changes_content = true;
    return txn_put_draft(txn);
}

/* Checks columns[position] by itself and against those before it. */
static dt_status check_column(const char *table, const dt_column *columns, size_t position)
{
    const dt_column *column = &columns[position];
    TRY(name_check("a column", column->name));
    if (!column_is_well_formed(column))
        return FAIL(DT_ERR_INVALID,
                    "column %s.%s has an unknown type or flag, or a flag that does not suit it",
                    table, column->name);
    dt_value initial = column->default_value;
    if (initial.type != DT_NULL)
        TRY(value_check(table, column, &initial));
    if (value_size_in_row(&initial) > DT_MAX_ROW_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "the default of column %s.%s is over the limit of a row", table,
                    column->name);
    bool may_be_row_id = column->type == DT_COLUMN_INTEGER && initial.type == DT_NULL;
    for (size_t i = 0; i < position; i++) {
        if (name_compare(columns[i].name, column->name) == 0)
            return refuse_taken_name("a column", column->name);
        may_be_row_id &= !(columns[i].flags & DT_ROW_ID);
    }
    if ((column->flags & DT_ROW_ID) && !may_be_row_id)
        return FAIL(DT_ERR_INVALID,
                    "column %s.%s cannot be the row id: that is one integer column with no default",
                    table, column->name);
    return DT_OK;
}

static dt_status check_column_count(const char *table, size_t count)
{
    if (count == 0)
        return FAIL(DT_ERR_INVALID, "table %s has no columns", table);
    if (count > DT_MAX_COLUMNS)
        return FAIL(DT_ERR_TOO_BIG, "table %s would have %zu columns, over the limit of %d", table,
                    count, DT_MAX_COLUMNS);
    return DT_OK;
}

dt_status dt_table_create(dt_txn *txn, const char *name, const dt_column *columns, size_t count)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(columns);
    TRY(name_check("a table", name));
    TRY(txn_need_writer(txn));
    TRY(check_column_count(name, count));
    for (size_t i = 0; i < count; i++)
        TRY(check_column(name, columns, i));
    if (schema_table(txn->schema, name))
        return refuse_taken_name("a table", name);
    TRY(policy_before_write(txn));
    struct table_draft *draft = &txn->db->scratch->draft;
    TRY(txn_create_tree(txn, TREE_VALUES, &draft->rows));
    draft->id = draft->rows.id;
    draft->name = name;
    draft->columns = columns;
    draft->column_count = count;
    draft->declaration = NULL;
    draft->flags = 0;
    draft->index_count = 0;
    return put_new_content(txn);
}

dt_status dt_table_rename(dt_txn *txn, const char *name, const char *new_name)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(name);
    TRY(name_check("a table", new_name));
    const struct table *table;
    TRY(txn_draft_table(txn, name, &table));
    txn->db->scratch->draft.name = new_name;
    return put_new_content(txn);
}

dt_status dt_table_drop(dt_txn *txn, const char *name)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(name);
    const struct table *table;
    TRY(txn_draft_table(txn, name, &table));
    TRY(row_ids_note_drop(txn, table));
    txn->changes_content = true;
    const dt_status status = txn_put_table(txn, table->info.id, NULL);
    return status != DT_OK && table_autoincrements(table) ? txn_abort(txn, status) : status;
}

dt_status dt_table_declare(dt_txn *txn, const char *table, const char *declaration, unsigned flags)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    if (flags & ~(unsigned)DT_TABLE_NEEDS_CHECK)
        return FAIL(DT_ERR_INVALID, "flags 0x%x do not apply to a table", flags);
    const struct table *found;
    TRY(txn_draft_table(txn, table, &found));
    txn->db->scratch->draft.declaration = declaration;
    txn->db->scratch->draft.flags = flags;
    return put_new_content(txn);
}

/* The table gets new trees. An empty index is a sound one, whatever it was. */
dt_status dt_table_clear(dt_txn *txn, const char *name)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(name);
    const struct table *table;
    TRY(txn_draft_table(txn, name, &table));
    struct table_draft *draft = &txn->db->scratch->draft;
    TRY(row_ids_note_clear(txn, table));
    TRY(txn_create_tree(txn, TREE_VALUES, &draft->rows));
    for (struct table_index *index = draft->indexes; index < draft->indexes + draft->index_count;
         index++) {
        if (index->info.state == DT_INDEX_BUILDING)
            continue;
        index->info.state = DT_INDEX_READY;
        TRY(txn_create_tree(txn, index_tree_kind(index), &index->tree));
    }
    return put_new_content(txn);
}

static dt_status add_last_column(dt_txn *txn, const struct table *table, const dt_column *columns)
{
    const size_t position = table->info.column_count;
    const dt_column *column = &columns[position];
    TRY(check_column(table->info.name, columns, position));
    if ((column->flags & DT_NOT_NULL) && !(column->flags & DT_ROW_ID) &&
        column->default_value.type == DT_NULL) {
        struct id_bound highest;
        TRY(highest_row_id(txn, table, &highest));
        if (highest.state != BOUND_NO_ROWS)
            return FAIL(DT_ERR_INVALID,
                        "column %s.%s is NOT NULL, so the rows there are need a default",
                        table->info.name, column->name);
    }
    txn->db->scratch->draft.columns = columns;
    txn->db->scratch->draft.column_count = position + 1;
    return put_new_content(txn);
}

dt_status dt_table_add_column(dt_txn *txn, const char *table, const dt_column *column)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(column);
    const struct table *found;
    TRY(txn_draft_table(txn, table, &found));
    const size_t count = found->info.column_count;
    TRY(check_column_count(table, count + 1));
    dt_column *columns = memory_zeroed(count + 1, sizeof *columns);
    if (!columns)
        return DT_ERR_NOMEM;
    memcpy(columns, found->columns, count * sizeof *columns);
    columns[count] = *column;
    const dt_status status = add_last_column(txn, found, columns);
    memory_free(columns);
    return status;
}

dt_status dt_table_find(dt_txn *txn, const char *name, const dt_table **table)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(name);
    REQUIRE(table);
    struct read_view view;
    const struct table *found;
    TRY(txn_read_view(txn, &view));
    if (schema_need_table(view.schema, name, &found) != DT_OK)
        return DT_NOT_FOUND;
    *table = &found->info;
    return DT_OK;
}

dt_status dt_table_at(dt_txn *txn, size_t position, const dt_table **table)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    struct read_view view;
    TRY(txn_read_view(txn, &view));
    if (position >= view.schema->table_count)
        return DT_END;
    *table = &view.schema->tables[position]->info;
    return DT_OK;
}

dt_status dt_table_count(dt_txn *txn, const char *table, uint64_t *rows)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(rows);
    struct version *version;
    const struct table *found;
    TRY(txn_version(txn, &version));
    dt_status status = schema_need_table(version->schema, table, &found);
    if (status == DT_OK)
        status = index_count(tree_in(version->snapshot, found->rows), &SPAN_ALL, true, rows);
    version_release(version);
    return status;
}
