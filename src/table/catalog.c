#include "catalog.h"

#include <inttypes.h>

struct full_key catalog_table_key(uint64_t table_id, uint8_t key[CATALOG_KEY_SIZE])
{
    key[0] = 'T';
    store_be64(key + 1, table_id);
    return (struct full_key){{key, CATALOG_KEY_SIZE}, 0};
}

struct full_key catalog_last_id_key(uint64_t table_id, uint8_t key[CATALOG_KEY_SIZE])
{
    const struct full_key full_key = catalog_table_key(table_id, key);
    key[0] = 'S';
    return full_key;
}

struct full_key catalog_property_key(const char *name, uint8_t key[1 + DT_MAX_NAME_SIZE])
{
    key[0] = 'V';
    return (struct full_key){{key, (size_t)(bytes_copy(key + 1, bytes_of_text(name)) - key)}, 0};
}

bool catalog_key_is_table(dt_bytes key, uint64_t *table_id)
{
    const uint8_t *bytes = key.data;
    if (key.size != CATALOG_KEY_SIZE || bytes[0] != 'T')
        return false;
    *table_id = load_be64(bytes + 1);
    return true;
}

/* With its terminator, so that a table can point into its record. */
static void put_name(struct buffer *record, const char *name)
{
    buffer_put_sized(record, bytes_of(name, strlen(name) + 1));
}

static const char *parse_name(struct parser *parser)
{
    const dt_bytes name = parse_sized(parser);
    if (name.size >= 2 && name.size <= DT_MAX_NAME_SIZE + 1 &&
        strnlen(name.data, name.size) == name.size - 1)
        return name.data;
    parser->failed = true;
    return "";
}

static void put_index(struct buffer *record, const struct table_index *index)
{
    buffer_put_varint(record, index->info.id);
    put_name(record, index->info.definition.name);
    buffer_put_varint(record, index->info.definition.flags);
    buffer_put_u8(record, (uint8_t)index->info.state);
    buffer_put_u64(record, (uint64_t)index->info.created);
    buffer_put_varint(record, index->tree.id);
    buffer_put_varint(record, index->info.definition.column_count);
    for (size_t i = 0; i < index->info.definition.column_count; i++)
        buffer_put_varint(record, 2U * index->columns[i] + index->named_columns[i].descending);
}

static void put_table(struct buffer *record, const struct table_draft *draft)
{
    put_name(record, draft->name);
    buffer_put_varint(record, draft->rows.id);
    buffer_put_varint(record, draft->column_count);
    buffer_put_varint(record, draft->index_count);
    for (const dt_column *column = draft->columns; column < draft->columns + draft->column_count;
         column++) {
        dt_value initial = column->default_value;
        value_convert(column, &initial);
        put_name(record, column->name);
        buffer_put_u8(record, (uint8_t)column->type);
        buffer_put_u8(record, (uint8_t)column->flags);
        value_encode(record, &initial);
    }
    for (size_t i = 0; i < draft->index_count; i++)
        put_index(record, &draft->indexes[i]);
    if (draft->declaration || draft->flags) {
        buffer_put_u8(record, (uint8_t)draft->flags);
        put_name(record, draft->declaration ? draft->declaration : "");
    }
}

static bool parse_declaration(struct parser *parser, dt_table *table)
{
    table->flags = parse_u8(parser);
    const dt_bytes text = parse_sized(parser);
    table->declaration = text.size > 1 ? text.data : NULL;
    return text.size > 0 && strnlen(text.data, text.size) == text.size - 1 &&
           !(table->flags & ~(unsigned)DT_TABLE_NEEDS_CHECK);
}

bool table_needs_declarations(const struct table *table)
{
    bool needs = table->info.declaration || table->info.flags;
    for (const dt_column *column = table->columns;
         column < table->columns + table->info.column_count; column++)
        needs |= column->type == DT_COLUMN_ANY || column->flags > (DT_NOT_NULL | DT_ROW_ID);
    for (size_t i = 0; i < table->info.index_count; i++)
        needs |= index_has_collations(&table->indexes[i].info.definition);
    return needs;
}

static bool parse_column(struct parser *parser, struct table *table, size_t position)
{
    dt_column *column = &table->columns[position];
    column->name = parse_name(parser);
    column->type = parse_u8(parser);
    column->flags = parse_u8(parser);
    value_decode(parser, &column->default_value);
    if (!column_is_well_formed(column))
        return false;
    if (column->flags & DT_ROW_ID) {
        if (table->row_id_column != NO_COLUMN || column->type != DT_COLUMN_INTEGER)
            return false;
        table->row_id_column = position;
    }
    return column_holds(column, column->default_value.type);
}

static bool parse_index(struct parser *parser, const struct table *table, struct table_index *index)
{
    dt_index_definition *definition = &index->info.definition;
    index->info.table = table->info.name;
    index->info.id = parse_varint(parser);
    definition->name = parse_name(parser);
    const uint64_t flags = parse_varint(parser);
    definition->flags = (unsigned)flags;
    const uint8_t state = parse_u8(parser);
    index->info.created = (int64_t)parse_u64(parser);
    index->tree.id = parse_varint(parser);
    definition->column_count = parse_varint(parser);
    definition->columns = index->named_columns;
    if (state > DT_INDEX_DAMAGED || (state == DT_INDEX_READY) != (index->tree.id != 0) ||
        flags != definition->flags || !index_flags_are_known(definition) ||
        definition->column_count == 0 || definition->column_count > DT_MAX_INDEX_COLUMNS)
        return false;
    index->info.state = state;
    for (size_t i = 0; i < definition->column_count; i++) {
        const uint64_t code = parse_varint(parser);
        if (code / 2 >= table->info.column_count)
            return false;
        index->columns[i] = (uint16_t)(code / 2);
        index->named_columns[i] = (dt_index_column){table->columns[code / 2].name, code % 2};
        index->comparisons[i] = (uint8_t)comparison_of(&table->columns[code / 2],
                                                       dt_index_collation(definition->flags, i));
    }
    return true;
}

static dt_status parse_table(struct table *table)
{
    struct parser parser = parser_of(buffer_bytes(&table->record));
    table->info.name = parse_name(&parser);
    table->rows.id = parse_varint(&parser);
    const size_t columns = table->info.column_count = parse_varint(&parser);
    const size_t indexes = table->info.index_count = parse_varint(&parser);
    bool sound = columns >= 1 && columns <= DT_MAX_COLUMNS && indexes <= DT_MAX_TABLE_INDEXES;
    if (sound && (!(table->columns = memory_zeroed(columns, sizeof(dt_column))) ||
                  !(table->indexes = memory_zeroed(indexes, sizeof(struct table_index))) ||
                  !(table->index_pointers = memory_zeroed(indexes, sizeof(dt_table_index *)))))
        return DT_ERR_NOMEM;
    table->info.columns = table->columns;
    table->info.indexes = table->index_pointers;
    for (size_t i = 0; sound && i < columns; i++)
        sound = parse_column(&parser, table, i);
    for (size_t i = 0; sound && i < indexes; i++) {
        sound = parse_index(&parser, table, &table->indexes[i]);
        table->index_pointers[i] = &table->indexes[i].info;
    }
    if (sound && parser.left > 0)
        sound = parse_declaration(&parser, &table->info);
    if (!sound || !parser_done(&parser))
        return FAIL(DT_ERR_CORRUPT, "the definition of table number %" PRIu64 " is malformed",
                    table->info.id);
    return DT_OK;
}

/* The draft's indexes, if there is one, keep the attachments that they have. */
static dt_status attach_indexes(struct table *table, const struct table_draft *draft)
{
    for (size_t i = 0; i < table->info.index_count; i++) {
        struct index_attachment *attachment = draft ? draft->indexes[i].attachment : NULL;
        if (!attachment && !(attachment = memory_zeroed(1, sizeof *attachment)))
            return DT_ERR_NOMEM;
        attachment->references++;
        table->indexes[i].attachment = attachment;
    }
    return DT_OK;
}

/* Takes the record over. `draft` is what that was made from, or NULL. */
static dt_status make_table(uint64_t id, struct buffer record, const struct table_draft *draft,
                            struct table **table)
{
    struct table *made = record.failed ? NULL : memory_alloc(sizeof *made);
    if (!made) {
        buffer_free(&record);
        return DT_ERR_NOMEM;
    }
    *made = (struct table){
        .info.id = id, .references = 1, .row_id_column = NO_COLUMN, .record = record};
    dt_status status = parse_table(made);
    if (status == DT_OK)
        status = attach_indexes(made, draft);
    if (status == DT_OK)
        *table = made;
    else
        table_release(made);
    return status;
}

dt_status table_from_record(uint64_t id, dt_bytes record, struct table **table)
{
    struct buffer copy = {0};
    buffer_put(&copy, record);
    return make_table(id, copy, NULL, table);
}

dt_status table_from_draft(const struct table_draft *draft, struct table **table)
{
    struct buffer record = {0};
    put_table(&record, draft);
    if (record.size > VALUE_MAX_SIZE) {
        buffer_free(&record);
        return FAIL(DT_ERR_TOO_BIG, "the definition of table %s is over the limit of %d bytes",
                    draft->name, DT_MAX_ROW_SIZE);
    }
    TRY(make_table(draft->id, record, draft, table));
    (*table)->rows = draft->rows;
    for (size_t i = 0; i < draft->index_count; i++)
        (*table)->indexes[i].tree = draft->indexes[i].tree;
    return DT_OK;
}

void draft_remove_index(struct table_draft *draft, uint64_t id)
{
    size_t kept = 0;
    for (size_t i = 0; i < draft->index_count; i++)
        if (draft->indexes[i].info.id != id)
            draft->indexes[kept++] = draft->indexes[i];
    draft->index_count = kept;
}

void draft_of_table(struct table_draft *draft, const struct table *table)
{
    draft->id = table->info.id;
    draft->name = table->info.name;
    draft->rows = table->rows;
    draft->columns = table->columns;
    draft->column_count = table->info.column_count;
    draft->declaration = table->info.declaration;
    draft->flags = table->info.flags;
    draft->index_count = table->info.index_count;
    memcpy(draft->indexes, table->indexes, draft->index_count * sizeof draft->indexes[0]);
}

struct loading {
    struct tree_map map;
    struct table_draft draft;
    struct schema *schema;
    size_t capacity;
    bool *is_owned; /* by slot */
};

/* False unless the tree is there, of that kind, and nobody else's. */
static bool claim(struct loading *loading, struct tree_ref *ref, enum tree_kind kind)
{
    const dt_index *tree = tree_map_find(&loading->map, ref->id);
    if (!tree || tree->kind != kind || tree->id == CATALOG_TREE_ID || loading->is_owned[tree->slot])
        return false;
    ref->slot = tree->slot;
    loading->is_owned[tree->slot] = true;
    return true;
}

static dt_status load_table(void *context, const struct entry *entry)
{
    struct loading *loading = context;
    uint64_t id;
    if (!catalog_key_is_table(entry->full_key.key, &id))
        return DT_OK;
    struct table *stored, *table = NULL;
    TRY(table_from_record(id, entry->value, &stored));
    struct table_draft *draft = &loading->draft;
    draft_of_table(draft, stored);
    bool sound = claim(loading, &draft->rows, TREE_VALUES);
    draft->index_count = 0;
    for (size_t i = 0; i < stored->info.index_count; i++) {
        struct table_index *index = &stored->indexes[i];
        sound &= !index->tree.id || claim(loading, &index->tree, index_tree_kind(index));
        if (index->info.state != DT_INDEX_BUILDING)
            draft->indexes[draft->index_count++] = *index;
    }
    dt_status status = table_from_draft(draft, &table);
    if (status == DT_OK && (!sound || loading->schema->table_count == loading->capacity ||
                            !schema_insert(loading->schema, table)))
        status = FAIL(DT_ERR_CORRUPT, "table %s does not agree with the file's list of trees",
                      stored->info.name);
    table_release(table);
    table_release(stored);
    return status;
}

static int by_name(const void *a, const void *b)
{
    return name_compare(*(const char *const *)a, *(const char *const *)b);
}

static dt_status check_index_names(const struct schema *schema)
{
    size_t count = 0;
    for (size_t i = 0; i < schema->table_count; i++)
        count += schema->tables[i]->info.index_count;
    const char **names = memory_zeroed(count, sizeof *names);
    if (!names)
        return DT_ERR_NOMEM;
    for (size_t i = 0, next = 0; i < schema->table_count; i++)
        for (size_t j = 0; j < schema->tables[i]->info.index_count; j++)
            names[next++] = schema->tables[i]->indexes[j].info.definition.name;
    qsort(names, count, sizeof *names, by_name);
    dt_status status = DT_OK;
    for (size_t i = 1; status == DT_OK && i < count; i++)
        if (by_name(&names[i - 1], &names[i]) == 0)
            status = FAIL(DT_ERR_CORRUPT, "two indexes are named %s", names[i]);
    memory_free(names);
    return status;
}

static dt_status load_tables(struct loading *loading, dt_store *store)
{
    TRY(tree_map_fill(&loading->map, store));
    loading->capacity = loading->map.count;
    if (!(loading->schema = schema_alloc(loading->capacity)) ||
        !(loading->is_owned = memory_zeroed(store_slot_count(store), sizeof(bool))))
        return DT_ERR_NOMEM;
    TRY(index_each(tree_in(store, CATALOG_TREE), load_table, loading));
    return check_index_names(loading->schema);
}

dt_status catalog_load(dt_store *store, struct schema **schema)
{
    struct loading loading = {0};
    const dt_status status = load_tables(&loading, store);
    tree_map_free(&loading.map);
    memory_free(loading.is_owned);
    if (status != DT_OK) {
        schema_release(loading.schema);
        return FAIL_WITHIN(status, "cannot read the catalog of %s", store_info(store)->path);
    }
    *schema = loading.schema;
    return DT_OK;
}
