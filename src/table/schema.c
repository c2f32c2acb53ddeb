/* Looking things up in a schema, and making the next one. */
#include "catalog.h"

bool column_is_well_formed(const dt_column *column)
{
    const bool takes_text = column->type == DT_COLUMN_TEXT || column_is_mixed(column);
    unsigned allowed = DT_NOT_NULL | DT_ROW_ID;
    allowed |= column->flags & DT_ROW_ID ? DT_AUTOINCREMENT : DT_NO_DEFAULT;
    allowed |= takes_text ? (column->flags & DT_NOCASE ? DT_NOCASE : DT_RTRIM) : 0;
    if (column->type == DT_COLUMN_REAL || column->type == DT_COLUMN_TEXT ||
        column->type == DT_COLUMN_ANY)
        allowed |= DT_NUMERIC;
    return (unsigned)column->type <= DT_COLUMN_ANY && !(column->flags & ~allowed);
}

bool index_flags_are_known(const dt_index_definition *definition)
{
    unsigned known = DT_INDEX_UNIQUE | DT_INDEX_AUTOMATIC;
    for (size_t i = 0; i < min_size(definition->column_count, DT_MAX_COLLATED_COLUMNS); i++)
        known |= DT_INDEX_COLLATE(i, 3);
    return !(definition->flags & ~known);
}

static int fold_case(char letter)
{
    const int byte = (unsigned char)letter;
    return byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte;
}

int name_compare(const char *a, const char *b)
{
    for (;; a++, b++) {
        const int order = *a == *b ? 0 : fold_case(*a) - fold_case(*b);
        if (order != 0 || *a == '\0')
            return order;
    }
}

/* Where the name is, or would go. */
static size_t table_position(const struct schema *schema, const char *name, bool *found)
{
    size_t low = 0;
    *found = false;
    for (size_t high = schema->table_count; low < high;) {
        const size_t middle = (low + high) / 2;
        const int order = name_compare(name, schema->tables[middle]->info.name);
        if (order == 0) {
            *found = true;
            return middle;
        }
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

const struct table *schema_table(const struct schema *schema, const char *name)
{
    bool found;
    const size_t position = table_position(schema, name, &found);
    return found ? schema->tables[position] : NULL;
}

const struct table *schema_table_by_id(const struct schema *schema, uint64_t id)
{
    for (size_t i = 0; i < schema->table_count; i++)
        if (schema->tables[i]->info.id == id)
            return schema->tables[i];
    return NULL;
}

const struct table_index *schema_index(const struct schema *schema, const char *name,
                                       const struct table **table)
{
    for (size_t i = 0; i < schema->table_count; i++) {
        const struct table *candidate = schema->tables[i];
        for (size_t j = 0; j < candidate->info.index_count; j++) {
            if (name_compare(name, candidate->indexes[j].info.definition.name) != 0)
                continue;
            if (table)
                *table = candidate;
            return &candidate->indexes[j];
        }
    }
    return NULL;
}

const struct table_index *table_index_by_id(const struct table *table, uint64_t id)
{
    for (size_t i = 0; table && i < table->info.index_count; i++)
        if (table->indexes[i].info.id == id)
            return &table->indexes[i];
    return NULL;
}

size_t table_column(const struct table *table, const char *name)
{
    for (size_t i = 0; i < table->info.column_count; i++)
        if (name_compare(name, table->columns[i].name) == 0)
            return i;
    return NO_COLUMN;
}

dt_status schema_need_table(const struct schema *schema, const char *name,
                            const struct table **table)
{
    *table = schema_table(schema, name);
    return *table ? DT_OK : FAIL(DT_ERR_INVALID, "there is no table named %s", name);
}

dt_status schema_need_index(const struct schema *schema, const char *name,
                            const struct table **table, const struct table_index **index)
{
    *index = schema_index(schema, name, table);
    return *index ? DT_OK : FAIL(DT_ERR_INVALID, "there is no index named %s", name);
}

void schema_mark_trees(const struct schema *schema, bool *in_use)
{
    in_use[CATALOG_SLOT] = true;
    for (size_t i = 0; i < schema->table_count; i++) {
        const struct table *table = schema->tables[i];
        in_use[table->rows.slot] = true;
        for (size_t j = 0; j < table->info.index_count; j++)
            in_use[table->indexes[j].tree.slot] |= table->indexes[j].tree.id != 0;
    }
}

static void attachment_release(struct index_attachment *attachment)
{
    if (!attachment || --attachment->references > 0)
        return;
    memory_free(attachment->memory);
    memory_free(attachment);
}

void table_release(struct table *table)
{
    if (!table || --table->references > 0)
        return;
    for (size_t i = 0; table->indexes && i < table->info.index_count; i++)
        attachment_release(table->indexes[i].attachment);
    memory_free(table->columns);
    memory_free(table->indexes);
    memory_free(table->index_pointers);
    buffer_free(&table->record);
    memory_free(table);
}

struct schema *schema_retain(struct schema *schema)
{
    schema->references++;
    return schema;
}

void schema_release(struct schema *schema)
{
    if (!schema || --schema->references > 0)
        return;
    for (size_t i = 0; i < schema->table_count; i++)
        table_release(schema->tables[i]);
    memory_free(schema);
}

struct schema *schema_alloc(size_t capacity)
{
    struct schema *schema = memory_alloc(sizeof *schema + capacity * sizeof(struct table *));
    if (schema) {
        atomic_init(&schema->references, 1);
        schema->table_count = 0;
    }
    return schema;
}

bool schema_insert(struct schema *schema, struct table *table)
{
    bool found;
    const size_t position = table_position(schema, table->info.name, &found);
    if (found)
        return false;
    memmove(schema->tables + position + 1, schema->tables + position,
            (schema->table_count++ - position) * sizeof(struct table *));
    schema->tables[position] = table;
    table->references++;
    return true;
}

struct schema *schema_without(const struct schema *schema, uint64_t table_id)
{
    struct schema *next = schema_alloc(schema->table_count + 1);
    for (size_t i = 0; next && i < schema->table_count; i++) {
        if (schema->tables[i]->info.id != table_id) {
            next->tables[next->table_count++] = schema->tables[i];
            schema->tables[i]->references++;
        }
    }
    return next;
}
