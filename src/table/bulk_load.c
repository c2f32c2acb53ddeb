/* Bulk loads: each tree's new entries are sorted, and one checkpoint merges them all. */
#include "build_watch.h"
#include "damaged_indexes.h"
#include "large_txn.h"
#include "moved_files.h"
#include "sorted_insert.h"
#include "write_lock.h"

struct dt_load {
    unsigned fork_generation;
    dt_txn *txn;
    const struct table *table;
    dt_progress progress;
    struct progress_meter meter;
    struct id_bound highest;
    struct saved_error failure;
    size_t tree_count;
    struct change_volume volumes[1 + DT_MAX_TABLE_INDEXES]; /* of the sorters */
    struct sorter *sorters[]; /* the rows', and then each index's; NULL if that has no tree */
};

static void load_free(dt_load *load)
{
    for (size_t i = 0; i < load->tree_count; i++)
        sorter_destroy(load->sorters[i]);
    memory_free(load);
}

static dt_status create_sorters(dt_load *load)
{
    const dt_db *db = load->txn->db;
    const size_t share = db->options.sort_bytes / load->tree_count;
    TRY(sorter_create(store_info(db->store)->file, share, &load->sorters[0]));
    for (size_t i = 1; i < load->tree_count; i++) {
        const struct table_index *index = &load->table->indexes[i - 1];
        if (index->info.state == DT_INDEX_DAMAGED && index_is_unique(index))
            return refuse_damaged(index);
        if (index->tree.id)
            TRY(sorter_create(store_info(db->store)->file, share, &load->sorters[i]));
    }
    return DT_OK;
}

dt_status dt_load_begin(dt_txn *txn, const char *table, const dt_progress *progress, dt_load **load)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(table);
    REQUIRE(load);
    const struct table *found;
    TRY(txn_need_writer(txn));
    TRY(schema_need_table(txn->schema, table, &found));
    const size_t tree_count = 1 + found->info.index_count;
    dt_load *begun = memory_zeroed(1, sizeof *begun + tree_count * sizeof(struct sorter *));
    if (!begun)
        return DT_ERR_NOMEM;
    begun->fork_generation = txn->fork_generation;
    begun->txn = txn;
    begun->table = found;
    begun->progress = progress ? *progress : (dt_progress){0};
    begun->meter = (struct progress_meter){&begun->progress, "reading rows", 0, 0};
    begun->tree_count = tree_count;
    dt_status status = last_row_id(txn, found, &begun->highest);
    if (status == DT_OK)
        status = create_sorters(begun);
    if (status == DT_OK)
        *load = begun;
    else
        load_free(begun);
    return status;
}

static dt_status sort_entry(dt_load *load, size_t tree, const struct full_key *full_key,
                            dt_bytes value)
{
    volume_add(&load->volumes[tree], full_key->key.size, value.size, false);
    return sorter_add(load->sorters[tree], full_key, value);
}

static dt_status sort_row(dt_load *load, const struct row_image *image)
{
    uint8_t key[ROW_KEY_SIZE];
    const struct full_key full_key = row_key(image->id, key);
    TRY(progress_meter_tick(&load->meter));
    TRY(sort_entry(load, 0, &full_key, buffer_bytes(&image->stored)));
    for (size_t i = 1; i < load->tree_count; i++)
        if (load->sorters[i])
            TRY(sort_entry(load, i,
                           &(struct full_key){image_key(image, i - 1), row_number(image->id)},
                           bytes_of(NULL, 0)));
    return DT_OK;
}

dt_status dt_load_row(dt_load *load, const dt_row *row, unsigned flags, int64_t *id)
{
    REQUIRE_HANDLE(load);
    REQUIRE(row);
    write_lock_note_user(load->txn->db);
    if (flags & ~(unsigned)(DT_WITH_ID | DT_CHECKED))
        return FAIL(DT_ERR_INVALID, "flags 0x%x do not apply to a bulk load", flags);
    if (load->failure.status != DT_OK)
        return error_restore(&load->failure);
    struct row_image *image = &load->txn->db->scratch->fresh;
    bool has_id;
    TRY(image_take(image, load->table, row, flags, NULL, &has_id));
    if (!has_id)
        TRY(id_after(load->table, load->highest, &image->id));
    TRY(image_encode(image, load->table));
    const dt_status status = sort_row(load, image);
    if (status != DT_OK) {
        error_save(&load->failure, status);
        return status;
    }
    if (load->highest.state != BOUND_KNOWN || image->id > load->highest.id)
        load->highest = (struct id_bound){BOUND_KNOWN, image->id};
    if (id)
        *id = image->id;
    return DT_OK;
}

static dt_status write_trees(void *context, struct checkpoint *checkpoint)
{
    dt_load *load = context;
    const struct table *table = load->table;
    const uint64_t rows = load->meter.done;
    load->meter = (struct progress_meter){&load->progress, "writing trees", 0, 0};
    for (size_t i = 0; i < load->tree_count; i++)
        load->meter.total += load->sorters[i] ? rows : 0;
    for (size_t i = 0; i < load->tree_count; i++) {
        struct sorted_input input = {load->sorters[i], table, i ? &table->indexes[i - 1] : NULL,
                                     &load->meter};
        if (!input.sorter)
            continue;
        const struct tree_ref tree = i ? input.index->tree : table->rows;
        TRY(checkpoint_merge(checkpoint, tree_in(load->txn->db->store, tree),
                             &(struct tree_changes){insert_sorted, &input, load->volumes[i], false,
                                                    load->tree_count}));
        sorter_destroy(load->sorters[i]);
        load->sorters[i] = NULL;
    }
    return DT_OK;
}

static dt_status commit(dt_load *load)
{
    dt_txn *txn = load->txn;
    dt_db *db = txn->db;
    if (load->failure.status != DT_OK)
        return error_restore(&load->failure);
    TRY(moved_check(db));
    txn->changes_content = true;
    TRY(txn_commit_by_checkpoint(txn, &(struct checkpoint_task){write_trees, load}));
    memset(db->scratch->highest, 0, sizeof db->scratch->highest);
    for (struct build_watch *build = db->builds; build; build = build->next)
        build->lost_track |= build->rows_tree_id == load->table->rows.id;
    return DT_OK;
}

dt_status dt_load_commit(dt_load *load)
{
    REQUIRE_HANDLE(load);
    dt_txn *txn = load->txn;
    const dt_status status = commit(load);
    load_free(load);
    if (status != DT_OK)
        return txn_refuse(txn, status);
    dt_txn_rollback(txn);
    return DT_OK;
}

void dt_load_abort(dt_load *load)
{
    if (!load || IS_INHERITED(load))
        return;
    dt_txn *txn = load->txn;
    load_free(load);
    dt_txn_rollback(txn);
}
