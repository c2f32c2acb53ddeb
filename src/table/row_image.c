/* All that can be refused in a row is found here, before anything changes. */
#include "row_image.h"

#include "version.h"

dt_status image_fetch(struct row_image *image, dt_store *store, const struct table *table,
                      int64_t id)
{
    uint8_t key[ROW_KEY_SIZE];
    const struct full_key full_key = row_key(id, key);
    image->id = id;
    buffer_truncate(&image->stored, 0);
    TRY(find_live(tree_in(store, table->rows), &full_key, &(dt_owner){0}, &image->stored));
    return row_decode(table, id, buffer_bytes(&image->stored), image->values,
                      table->info.column_count);
}

static dt_status take_id(struct row_image *image, const struct table *table, const dt_row *row,
                         unsigned flags, const struct row_image *old, bool *has_id)
{
    *has_id = (flags & DT_WITH_ID) || old;
    image->id = flags & DT_WITH_ID ? row->id : old ? old->id : 0;
    if (table->row_id_column >= row->count)
        return DT_OK;
    const dt_column *column = &table->columns[table->row_id_column];
    dt_value value = row->values[table->row_id_column];
    if (value.type == DT_NULL)
        return DT_OK;
    TRY(value_check(table->info.name, column, &value));
    if ((flags & DT_WITH_ID) && value.as.integer != row->id)
        return FAIL(DT_ERR_INVALID, "column %s.%s is the row id, and the row has another",
                    table->info.name, column->name);
    *has_id = true;
    image->id = value.as.integer;
    return DT_OK;
}

dt_status image_take(struct row_image *image, const struct table *table, const dt_row *row,
                     unsigned flags, const struct row_image *old, bool *has_id)
{
    if (row->count > table->info.column_count)
        return FAIL(DT_ERR_INVALID, "the row has %zu values, and table %s has %zu columns",
                    row->count, table->info.name, table->info.column_count);
    if (row->count > 0 && !row->values)
        return FAIL(DT_ERR_INVALID, "the row's values are NULL");
    if (unlikely(table->info.flags & DT_TABLE_NEEDS_CHECK) && !(flags & DT_CHECKED))
        return FAIL(
            DT_ERR_INVALID,
            "table %s has CHECK constraints, which only SQL evaluates: write through SQL, or "
            "check the row and pass DT_CHECKED",
            table->info.name);
    size_t size = 0;
    for (size_t i = 0; i < table->info.column_count; i++) {
        dt_value *value = &image->values[i];
        if (i == table->row_id_column)
            continue;
        if (i >= row->count && !old && (table->columns[i].flags & DT_NO_DEFAULT))
            return FAIL(DT_ERR_INVALID,
                        "column %s.%s needs a value: its default is one that only SQL computes",
                        table->info.name, table->columns[i].name);
        *value = i < row->count ? row->values[i]
                 : old          ? old->values[i]
                                : table->columns[i].default_value;
        TRY(value_check(table->info.name, &table->columns[i], value));
        if (value_size_in_row(value) > DT_MAX_ROW_SIZE - size)
            return FAIL(DT_ERR_TOO_BIG, "with column %s.%s the row is over the limit of %d bytes",
                        table->info.name, table->columns[i].name, DT_MAX_ROW_SIZE);
        size += value_size_in_row(value);
    }
    return take_id(image, table, row, flags, old, has_id);
}

dt_status image_make_keys(struct row_image *image, const struct table *table)
{
    buffer_truncate(&image->keys, 0);
    for (size_t i = 0; i < table->info.index_count; i++) {
        dt_key key;
        key.size = 0;
        if (table->indexes[i].tree.id)
            TRY(index_key(&table->indexes[i], image->values, image->id, &key));
        buffer_put(&image->keys, dt_key_bytes(&key));
        image->key_starts[i + 1] = image->keys.size;
    }
    return buffer_status(&image->keys);
}

dt_status image_encode(struct row_image *image, const struct table *table)
{
    if (table->row_id_column != NO_COLUMN)
        image->values[table->row_id_column] = dt_int(image->id);
    buffer_truncate(&image->stored, 0);
    row_encode(table, image->values, &image->stored);
    TRY(buffer_status(&image->stored));
    return image_make_keys(image, table);
}

void image_free(struct row_image *image)
{
    buffer_free(&image->stored);
    buffer_free(&image->keys);
}
