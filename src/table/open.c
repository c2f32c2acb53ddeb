/* Opening, recovering and closing a database.
 *
 * The checkpoint says whether the log is open. Recovery replays it and then does what a clean close
 * does: a checkpoint that says "closed", and removal of the files. So every open log is a new one,
 * and nothing is ever appended after a torn tail. */
#include "checkpointer.h"
#include "damaged_indexes.h"
#include "moved_files.h"
#include "table.h"
#include "txn.h"
#include "write_lock.h"

static void fill_defaults(dt_db_options *options)
{
#define DEFAULT(field, value) options->field = options->field ? options->field : (value)
    DEFAULT(pool_bytes, 256 << 20);
    DEFAULT(overlay_bytes, 256 << 20);
    DEFAULT(sort_bytes, 64 << 20);
    DEFAULT(log_bytes, 64 << 20);
    DEFAULT(scan_percent, 20);
    DEFAULT(auto_index_limit, 8);
    DEFAULT(auto_index_rows, 10000);
#undef DEFAULT
}

static dt_status read_options(dt_db_options *options, const dt_db_options *given)
{
    TRY(sized_struct_read(options, sizeof *options, SIZE_THROUGH(dt_db_options, warn_context),
                          given));
    if (options->durability != DT_DURABLE_SYNC && options->durability != DT_DURABLE_LOG &&
        options->durability != DT_DURABLE_NONE)
        return FAIL(DT_ERR_INVALID, "%d is not a mode of durability", (int)options->durability);
    if (options->scan_percent > 100)
        return FAIL(DT_ERR_INVALID, "scan_percent is %u, over 100", options->scan_percent);
    fill_defaults(options);
    return DT_OK;
}

static dt_status open_store(const char *path, const dt_db_options *options, dt_store **store)
{
    const struct store_config config = {
        .options = {.flags = options->flags & ~(unsigned)(DT_OPEN_AUTO_INDEX | DT_OPEN_NO_THREAD),
                    .pool_bytes = options->pool_bytes,
                    .overlay_bytes = options->overlay_bytes},
        .features = FEATURE_TABLES,
        .is_table_store = true,
    };
    TRY(store_open(path, &config, store));
    dt_index *catalog = store_tree_at(*store, CATALOG_SLOT);
    dt_status status = DT_OK;
    if (store_slot_count(*store) == 0)
        status = store_create_tree(*store, CATALOG_TREE_ID, TREE_VALUES, &catalog);
    else if (!catalog || catalog->id != CATALOG_TREE_ID || catalog->kind != TREE_VALUES)
        status = FAIL(DT_ERR_CORRUPT, "%s has no catalog", path);
    return status == DT_OK ? DT_OK : store_close_with(*store, status);
}

/* Does away with the log that the open found, once the database file has all that it holds. */
static dt_status clear_old_log(dt_db *db)
{
    const struct replay *replay = &db->replay;
    if (replay->is_foreign)
        return db_set_log_aside(db, NULL, "a log that is not this database's was in its way");
    if (replay->position.state == LOG_OPEN)
        TRY(absorb_holding_lock(db, LOG_CLOSES));
    if (!replay->files[0] && !replay->files[1])
        return DT_OK;
    return log_files_remove(db->store, replay->files, replay->position.generation);
}

static dt_status open_log(dt_db *db)
{
    TRY(store_sync_header(db->store));
    TRY(clear_old_log(db));
    if (db->options.durability == DT_DURABLE_NONE)
        return DT_OK;
    TRY(log_create(db->store, &db->closed_position, db->options.durability == DT_DURABLE_SYNC,
                   &db->log));
    return absorb_holding_lock(db, LOG_STAYS);
}

static dt_status load(dt_db *db, const dt_progress *progress)
{
    const bool writes = !store_info(db->store)->read_only;
    TRY(log_replay(db->store, db->store, progress, &db->replay));
    db->closed_position = db->replay.position;
    if (db->closed_position.state == LOG_OPEN)
        db->closed_position.state = LOG_RECOVERED;
    db->checkpointed_generation = db->replay.position.generation;

    struct schema *schema;
    struct version *first;
    TRY(catalog_load(db->store, &schema));
    const dt_status status = version_capture(db, schema, &first);
    schema_release(schema);
    TRY(status);
    head_set(db, first);
    if (!writes)
        return DT_OK;
    if (!(db->scratch = memory_zeroed(1, sizeof *db->scratch)))
        return DT_ERR_NOMEM;
    TRY(cursor_create(&db->scratch->cursor));
    TRY(write_lock_take(db));
    const dt_status opened = open_log(db);
    write_lock_release(db);
    return opened;
}

static dt_status destroy(dt_db *db, dt_status status)
{
    struct saved_error outcome;
    error_save(&outcome, status);
    struct db_attachment *attachment = db->attachment;
    if (attachment)
        attachment->destroy(attachment);
    version_release(db->head);
    version_release(db->visible);
    if (db->scratch) {
        image_free(&db->scratch->fresh);
        image_free(&db->scratch->old);
        image_free(&db->scratch->victim);
        buffer_free(&db->scratch->redo);
        dt_cursor_close(db->scratch->cursor);
    }
    memory_free(db->scratch);
    log_close(db->log);
    dt_store_close(db->store);
    damage_free(db);
    versions_free(db);
    pthread_mutex_destroy(&db->version_mutex);
    pthread_mutex_destroy(&db->mutex);
    pthread_cond_destroy(&db->checkpoint_ended);
    memory_free(db);
    error_restore(&outcome);
    return status;
}

/* Takes the store over, also if it fails. */
static dt_status open_on(dt_store *store, const dt_db_options *options, const dt_progress *progress,
                         dt_db **db)
{
    dt_db *opened = memory_zeroed(1, sizeof *opened);
    if (!opened) {
        dt_store_close(store);
        return DT_ERR_NOMEM;
    }
    opened->fork_generation = current_fork_generation;
    opened->store = store;
    opened->options = *options;
    pthread_mutex_init(&opened->version_mutex, NULL);
    pthread_mutex_init(&opened->mutex, NULL);
    pthread_cond_init(&opened->checkpoint_ended, NULL);
    const dt_status status = load(opened, progress);
    replay_close(&opened->replay);
    if (status != DT_OK)
        return destroy(opened, status);
    *db = opened;
    return DT_OK;
}

dt_status db_adopt(dt_store *store, dt_db **db)
{
    dt_db_options options = {.flags = DT_OPEN_NO_THREAD, .durability = DT_DURABLE_NONE};
    fill_defaults(&options);
    return open_on(store, &options, NULL, db);
}

dt_status db_open(const char *path, const dt_db_options *options, const dt_progress *progress,
                  dt_db **db)
{
    dt_db_options given;
    dt_store *store;
    TRY(read_options(&given, options));
    TRY(open_store(path, &given, &store));
    return open_on(store, &given, progress, db);
}

dt_status dt_db_open(const char *path, const dt_db_options *options, dt_db **db)
{
    REQUIRE(path);
    REQUIRE(db);
    return db_open(path, options, NULL, db);
}

/* With no checkpoint running: whether anyone but the database holds a version. */
static bool is_in_use(dt_db *db)
{
    const bool is_shared = db->head == db->visible;
    return db->version_count > (is_shared ? 1U : 2U) || db->head->references > 1U + is_shared ||
           db->visible->references > 1U + is_shared;
}

dt_status dt_db_close(dt_db *db)
{
    REQUIRE(db);
    if (IS_INHERITED(db))
        return DT_OK;
    const bool has_writer = db->open_writers > 0;
    struct db_attachment *attachment = db->attachment;
    if (attachment && !has_writer)
        attachment->stop(attachment);
    if (!has_writer)
        absorb_wait(db);
    if (has_writer || is_in_use(db))
        return FAIL(DT_ERR_BUSY, "%s still has an open transaction or query",
                    store_info(db->store)->path);
    dt_status status = DT_OK;
    if (!store_info(db->store)->read_only && (status = write_lock_take(db)) == DT_OK)
        status = absorb_holding_lock(db, LOG_CLOSES);
    if (status == DT_OK && db->log)
        status = moved_discard_log(db);
    return destroy(db, status);
}
