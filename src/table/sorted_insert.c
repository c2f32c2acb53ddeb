#include "sorted_insert.h"

#include "conflict.h"

static dt_status refuse(const struct feed *feed, const struct entry *entry, dt_row_id other)
{
    int64_t id = row_id_of(entry->place.row), other_id = row_id_of(other);
    if (!feed->index) {
        TRY(row_id_of_key(entry->place.key, &id));
        other_id = id;
    }
    return refuse_conflict(feed->table->info.name, feed->index, id, other_id);
}

dt_status feed_tree(void *context, struct disk_writer *writer)
{
    const struct feed *feed = context;
    const bool is_unique = !feed->index || index_is_unique(feed->index);
    struct place_copy last;
    for (bool is_first = true;; is_first = false) {
        struct entry entry;
        dt_status status = sorter_next(feed->sorter, &entry);
        if (status == DT_ERR_CORRUPT)
            return DT_ERR_IO; /* it is the temporary file's, and must not be blamed on the tree */
        if (status != DT_OK)
            return status == DT_END ? DT_OK : status;
        TRY(meter_tick(feed->meter));
        if (is_unique) {
            if (!is_first && bytes_equal(last.place.key, entry.place.key))
                return refuse(feed, &entry, last.place.row);
            dt_row_id owner;
            if ((status = disk_writer_find(writer, &entry.place, &owner)) != DT_NOT_FOUND)
                return status == DT_OK ? refuse(feed, &entry, owner) : status;
            place_copy_set(&last, &entry.place);
        }
        TRY(disk_writer_apply(writer, &entry));
    }
}
