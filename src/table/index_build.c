/* Building an index beside the writers.
 *
 * 1. A short transaction lists the index as building. From then on writers note which of the
 *    table's rows they touch.
 * 2. The keys of that version are sorted and written as a new tree, which a checkpoint makes
 *    durable. The catalog does not name that tree, so after a crash it is garbage.
 * 3. The noted rows are brought from that version to the newest by small ordinary transactions, and
 *    again for those noted meanwhile, until so few are left that writers can wait for them.
 * 4. With the lock still held, a last transaction gives the index its tree. */
#include "build_watch.h"
#include "checkpoint_policy.h"
#include "checkpointer.h"
#include "damaged_indexes.h"
#include "index_ddl.h"
#include "moved_files.h"
#include "sorted_insert.h"
#include "write_lock.h"

enum {
    CHUNK_ROWS = 512, /* that one transaction catches up */
    MAX_ROUNDS = 12,  /* after these, writers wait however many rows are left */
    MAX_ATTEMPTS = 3,
};

struct build {
    dt_db *db;
    const char *name;                      /* of the table, or for a rebuild of the index */
    const dt_index_definition *definition; /* NULL for a rebuild */
    const dt_progress *progress;
    struct build_watch *watch;
    struct version *from, *to; /* the tree agrees with `from` */
    dt_index *tree;            /* the new one */
    struct block_writer *blocks;
    struct disktree built;
    /* The rows that a round brings up to date, and the part that a transaction does: */
    int64_t *ids;
    size_t id_count, first, next;
    bool is_adding;
    struct row_image image;
    dt_key keys[2];
};

/* DT_MISMATCH: the table's rows have been replaced, so the build must start again. */
static dt_status locate(const struct build *build, const struct schema *schema,
                        const struct table **table, const struct table_index **index)
{
    *table = schema_table_by_id(schema, build->watch->table_id);
    *index = table_index_by_id(*table, build->watch->index_id);
    if (!*index)
        return FAIL(DT_ERR_BUSY, "the index or its table was dropped during the build");
    return (*table)->rows.id == build->watch->rows_tree_id ? DT_OK : DT_MISMATCH;
}

static dt_status register_index(dt_txn *txn, void *context)
{
    struct build *build = context;
    if (!build->definition) {
        const struct table *table;
        const struct table_index *index;
        TRY(schema_need_index(txn->schema, build->name, &table, &index));
        if (index->info.state == DT_INDEX_BUILDING)
            return FAIL(DT_ERR_BUSY, "index %s is being built", build->name);
        build->watch->table_id = table->info.id;
        build->watch->index_id = index->info.id;
        return DT_OK;
    }
    struct table_index *index;
    TRY(draft_new_index(txn, build->name, build->definition, &index));
    build->watch->table_id = txn->db->scratch->draft.id;
    build->watch->index_id = index->info.id;
    index->tree = (struct tree_ref){0};
    return txn_put_draft(txn);
}

/* With the lock. */
static dt_status start_watching(struct build *build)
{
    dt_db *db = build->db;
    const struct table *table;
    const struct table_index *index;
    TRY(head_refresh(db));
    if (locate(build, db->head->schema, &table, &index) < 0)
        return DT_ERR_BUSY;
    dt_index *tree;
    TRY(store_create_tree(db->store, 0, index_tree_kind(index), &tree));
    build->watch->rows_tree_id = table->rows.id;
    build->watch->tree = tree_ref_of(tree);
    build->watch->changed_count = 0;
    build->watch->lost_track = false;
    build->tree = tree;
    version_release(build->from);
    build->from = version_retain(db->head);
    return DT_OK;
}

struct sorting {
    struct sorter *sorter;
    struct progress_meter meter;
};

static dt_status sort_key(void *context, dt_bytes key, int64_t id)
{
    struct sorting *sorting = context;
    TRY(progress_meter_tick(&sorting->meter));
    return sorter_add(sorting->sorter, &(struct full_key){key, row_number(id)}, bytes_of(NULL, 0));
}

static dt_status write_tree(struct build *build, struct sorting *sorting)
{
    const struct table *table;
    const struct table_index *index;
    TRY(locate(build, build->from->schema, &table, &index));
    TRY(index_estimate(tree_in(build->from->snapshot, table->rows), &SPAN_ALL,
                       &sorting->meter.total));
    TRY(each_index_key(build->from->snapshot, table, index, sort_key, sorting));

    struct progress_meter meter = {build->progress, "writing the index", 0, sorting->meter.done};
    struct disk_writer *writer;
    TRY(block_writer_open_tree(build->blocks, build->tree->id,
                               &(struct disktree){.kind = index_tree_kind(index)}, NULL, &writer));
    dt_status status =
        insert_sorted(&(struct sorted_input){sorting->sorter, table, index, &meter}, writer);
    if (status == DT_OK)
        status = disk_writer_finish(writer, &build->built);
    disk_writer_close(writer);
    return status == DT_OK ? block_writer_finish(build->blocks) : status;
}

static dt_status adopt(void *context, struct checkpoint *checkpoint)
{
    struct build *build = context;
    return checkpoint_adopt(checkpoint, build->tree, build->blocks, &build->built);
}

static dt_status build_tree(struct build *build)
{
    dt_db *db = build->db;
    struct sorting sorting = {NULL, {build->progress, "reading rows", 0, 0}};
    TRY(block_writer_begin(db->store, &build->blocks));
    dt_status status =
        sorter_create(store_info(db->store)->file, db->options.sort_bytes, &sorting.sorter);
    if (status == DT_OK)
        status = write_tree(build, &sorting);
    sorter_destroy(sorting.sorter);
    if (status == DT_OK)
        status = absorb_now(db, &(struct checkpoint_task){adopt, build});
    block_writer_end(build->blocks);
    return status;
}

/* An empty key for a row that the version does not have. */
static dt_status key_in(struct build *build, const struct version *version, int64_t id, dt_key *key)
{
    const struct table *table;
    const struct table_index *index;
    TRY(locate(build, version->schema, &table, &index));
    key->size = 0;
    const dt_status status = image_fetch(&build->image, version->snapshot, table, id);
    if (status != DT_OK)
        return status < 0 ? status : DT_OK;
    return index_key(index, build->image.values, id, key);
}

static dt_status catch_up_chunk(dt_txn *txn, void *context)
{
    struct build *build = context;
    const struct table *table;
    const struct table_index *index;
    TRY(locate(build, build->to->schema, &table, &index));
    for (size_t i = build->first; i < min_size(build->first + CHUNK_ROWS, build->id_count); i++) {
        const int64_t id = build->ids[i];
        TRY(key_in(build, build->from, id, &build->keys[0]));
        TRY(key_in(build, build->to, id, &build->keys[1]));
        const dt_bytes key = dt_key_bytes(&build->keys[build->is_adding]);
        if (key.size == 0 ||
            bytes_equal(dt_key_bytes(&build->keys[0]), dt_key_bytes(&build->keys[1])))
            continue;
        if (build->is_adding)
            TRY(txn_add_entry(txn, index, build->watch->tree, key, id));
        else
            TRY(txn_change(txn, build->watch->tree, CHANGE_ERASE,
                           &(struct entry){.full_key = {key, row_number(id)}}));
        /* Long keys must not make a chunk too large for a small overlay. */
        build->next = i + 1;
        if (policy_wants_commit(txn->db))
            return DT_OK;
    }
    build->next = min_size(build->first + CHUNK_ROWS, build->id_count);
    return DT_OK;
}

static int by_value(const void *a, const void *b)
{
    return compare_u64(row_number(*(const int64_t *)a), row_number(*(const int64_t *)b));
}

/* With the lock: takes the noted rows, and the version that they lead to. */
static dt_status begin_round(struct build *build)
{
    struct build_watch *watch = build->watch;
    const struct table *table;
    const struct table_index *index;
    TRY(locate(build, build->db->head->schema, &table, &index));
    if (watch->lost_track)
        return DT_MISMATCH;
    version_release(build->to);
    build->to = version_retain(build->db->head);
    memory_free(build->ids);
    build->ids = watch->changed;
    build->id_count = watch->changed_count;
    watch->changed = NULL;
    watch->changed_count = watch->changed_capacity = 0;
    return DT_OK;
}

static void drop_repeated_ids(struct build *build)
{
    if (build->id_count == 0)
        return;
    qsort(build->ids, build->id_count, sizeof build->ids[0], by_value);
    size_t kept = 1;
    for (size_t i = 1; i < build->id_count; i++)
        if (build->ids[i] != build->ids[kept - 1])
            build->ids[kept++] = build->ids[i];
    build->id_count = kept;
}

/* Takes the lock for `step` alone, unless `has_lock`. */
static dt_status transact(struct build *build, bool has_lock, txn_step *step,
                          struct version **committed)
{
    if (!has_lock)
        TRY(write_lock_take(build->db));
    dt_status status = policy_before_transaction(build->db);
    if (status == DT_OK)
        status = absorb_if_moved(build->db, moved_check(build->db));
    if (status == DT_OK)
        status = txn_run(build->db, step, build, committed);
    if (!has_lock)
        write_lock_release(build->db);
    return status;
}

/* All old keys go before any new one comes, so keys that only change hands do not collide. */
static dt_status run_round(struct build *build, bool has_lock)
{
    drop_repeated_ids(build);
    for (int adding = 0; adding < 2; adding++) {
        build->is_adding = adding;
        for (build->first = 0; build->first < build->id_count; build->first = build->next) {
            if (!has_lock)
                TRY(progress_report(build->progress, "catching up",
                                    (size_t)adding * build->id_count + build->first,
                                    2 * build->id_count));
            TRY(transact(build, has_lock, catch_up_chunk, NULL));
        }
    }
    version_release(build->from);
    build->from = version_retain(build->to);
    return DT_OK;
}

static dt_status make_ready(dt_txn *txn, void *context)
{
    const struct build *build = context;
    const struct table *table;
    const struct table_index *found;
    TRY(locate(build, txn->schema, &table, &found));
    if (damage_is_noted(txn->db, build->watch->tree.id))
        return FAIL(DT_ERR_CORRUPT, "the new tree of index %s is damaged already",
                    found->info.definition.name);
    struct table_draft *draft = &txn->db->scratch->draft;
    draft_of_table(draft, table);
    struct table_index *index = &draft->indexes[found - table->indexes];
    index->info.state = DT_INDEX_READY;
    index->tree = build->watch->tree;
    return txn_put_draft(txn);
}

static dt_status catch_up(struct build *build)
{
    for (size_t round = 1;; round++) {
        TRY(write_lock_take(build->db));
        struct version *committed = NULL;
        dt_status status = begin_round(build);
        const bool is_last = build->id_count <= CHUNK_ROWS || round == MAX_ROUNDS;
        if (status == DT_OK && is_last)
            status = run_round(build, true);
        if (status == DT_OK && is_last)
            status = transact(build, true, make_ready, &committed);
        write_lock_release(build->db);
        TRY(status);
        if (is_last)
            return txn_await(build->db, committed);
        TRY(run_round(build, false));
    }
}

static dt_status attempt(struct build *build)
{
    TRY(write_lock_take(build->db));
    const dt_status status = start_watching(build);
    write_lock_release(build->db);
    TRY(status);
    TRY(build_tree(build));
    return catch_up(build);
}

/* A failed build takes its index off the list before it returns, unless a writer is in the way for
 * too long: that writer then does it. */
static void end_watch(struct build *build, dt_status status)
{
    const bool has_lock =
        status != DT_OK && status != DT_ERR_BUSY && write_lock_take(build->db) == DT_OK;
    build->watch->has_failed = status != DT_OK;
    build->watch->has_ended = true;
    build->watch = NULL;
    write_lock_request_cleanup(build->db);
    if (has_lock)
        write_lock_release(build->db);
}

static dt_status run_build(struct build *build)
{
    dt_db *db = build->db;
    TRY(write_lock_take(db));
    struct version *committed = NULL;
    dt_status status = transact(build, true, register_index, &committed);
    if (status == DT_OK) {
        build->watch->next = db->builds;
        db->builds = build->watch;
    }
    write_lock_release(db);
    TRY(status);

    status = txn_await(db, committed);
    status = status == DT_OK ? DT_MISMATCH : status;
    for (size_t attempts = 0; status == DT_MISMATCH && attempts < MAX_ATTEMPTS; attempts++)
        status = attempt(build);
    if (status == DT_MISMATCH)
        status = FAIL(DT_ERR_BUSY, "the table changed too much, again and again, during the build");

    struct saved_error outcome;
    error_save(&outcome, status);
    end_watch(build, status);
    return status == DT_OK ? DT_OK : error_restore(&outcome);
}

static dt_status build_index(dt_db *db, const char *name, const dt_index_definition *definition,
                             const dt_progress *progress)
{
    TRY(db_need_writable(db));
    struct build *build = memory_zeroed(1, sizeof *build);
    if (!build || !(build->watch = memory_zeroed(1, sizeof *build->watch))) {
        memory_free(build);
        return DT_ERR_NOMEM;
    }
    build->db = db;
    build->name = name;
    build->definition = definition;
    build->progress = progress;
    const dt_status status = run_build(build);
    version_release(build->from);
    version_release(build->to);
    memory_free(build->watch);
    memory_free(build->ids);
    image_free(&build->image);
    memory_free(build);
    return status;
}

/* A build's own transactions are always logged, so they cannot set the feature. */
static dt_status add_declarations(dt_db *db)
{
    dt_txn *txn;
    TRY(dt_txn_begin(db, DT_WRITE, &txn));
    txn_use_declarations(txn);
    return dt_txn_commit(txn);
}

dt_status dt_db_build_index(dt_db *db, const char *table, const dt_index_definition *index,
                            const dt_progress *progress)
{
    REQUIRE_HANDLE(db);
    REQUIRE(table);
    REQUIRE(index);
    if (index_has_collations(index) && index_flags_are_known(index) &&
        !store_has_feature(db->store, FEATURE_DECLARATIONS))
        TRY(add_declarations(db));
    return build_index(db, table, index, progress);
}

dt_status dt_db_rebuild_index(dt_db *db, const char *index, const dt_progress *progress)
{
    REQUIRE_HANDLE(db);
    REQUIRE(index);
    return build_index(db, index, NULL, progress);
}
