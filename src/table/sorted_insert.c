#include "sorted_insert.h"

#include "conflict.h"

static dt_status refuse(const struct sorted_input *input, const struct entry *entry,
                        dt_row_id other)
{
    int64_t id = row_id_of(entry->full_key.row), other_id = row_id_of(other);
    if (!input->index) {
        TRY(row_id_of_key(entry->full_key.key, &id));
        other_id = id;
    }
    return refuse_conflict(input->table->info.name, input->index, id, other_id);
}

dt_status insert_sorted(void *context, struct disk_writer *writer)
{
    const struct sorted_input *input = context;
    const bool is_unique = !input->index || index_is_unique(input->index);
    struct full_key_copy last;
    for (bool is_first = true;; is_first = false) {
        struct entry entry;
        dt_status status = sorter_next(input->sorter, &entry);
        if (status == DT_ERR_CORRUPT)
            return DT_ERR_IO; /* it is the temporary file's, and must not be blamed on the tree */
        if (status != DT_OK)
            return status == DT_END ? DT_OK : status;
        TRY(progress_meter_tick(input->meter));
        if (is_unique) {
            if (!is_first && bytes_equal(last.full_key.key, entry.full_key.key))
                return refuse(input, &entry, last.full_key.row);
            dt_row_id owner;
            if ((status = disk_writer_find(writer, &entry.full_key, &owner)) != DT_NOT_FOUND)
                return status == DT_OK ? refuse(input, &entry, owner) : status;
            full_key_copy_set(&last, &entry.full_key);
        }
        TRY(disk_writer_apply(writer, &entry));
    }
}
