/* Giving a DiskTree's entries to the writer of another. */
#include "core.h"

static dt_status copy_entry(void *context, const struct entry *entry)
{
    const struct tree_copy *copy = context;
    TRY(progress_meter_tick(copy->meter));
    return disk_writer_apply(copy->writer, entry);
}

dt_status produce_copy(void *context, struct disk_writer *writer)
{
    struct tree_copy *copy = context;
    copy->writer = writer;
    return disk_walk(copy->file, &copy->tree,
                     &(struct disk_visitor){.context = copy, .entry = copy_entry});
}
