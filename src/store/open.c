/* Opening, creating and closing a store. */
#include <inttypes.h>

#include "core.h"

enum { DEFAULT_BUDGET = 256 << 20 };

/* A new file is made under this name and then renamed, so that a crash leaves it whole or absent.
 */
static const char STAGING_SUFFIX[] = ".dualtree-new";

static dt_status write_first_header(struct core *core, const struct store_config *config)
{
    const struct store_info *original = config->original ? store_info(config->original) : NULL;
    const struct header header = {
        .required_features = config->features,
        .identity = original && !original->lacks_header ? original->identity : io_random(),
        .file_size = HEADERS_SIZE};
    header_encode(&header, core->header_page);
    dt_status status = DT_OK;
    for (uint64_t at = 0; status == DT_OK && at < HEADERS_SIZE; at += IO_PAGE)
        status = io_write(core->info.file, core->header_page, IO_PAGE, at);
    if (status == DT_OK)
        status = io_sync(core->info.file);
    core->header_is_synced = status == DT_OK;
    core->info.is_new = !config->staged;
    if (status == DT_OK)
        return DT_OK;
    struct saved_error cause;
    error_save(&cause, status);
    io_resize(core->info.file, 0);
    return error_restore(&cause);
}

/* A leftover of a crash is unlinked, never emptied: it may be a second name of a finished file. */
static dt_status remove_leftover(struct core *core, const char *staging)
{
    struct io_file *leftover = NULL;
    dt_status status = io_open(staging, IO_WRITE, &core->counters, &leftover);
    if (status == DT_OK)
        status = io_lock(leftover, true);
    if (status == DT_OK)
        status = io_remove(leftover);
    io_close(leftover);
    return status == DT_NOT_FOUND || status == DT_MISMATCH ? DT_OK : status;
}

static dt_status stage_file(struct core *core, unsigned io_flags, const struct store_config *config)
{
    io_flags |= IO_CREATE | IO_EXCLUSIVE | (config->original ? IO_PRIVATE : 0);
    char *staging = io_path_with(core->info.path, STAGING_SUFFIX);
    dt_status status = staging ? remove_leftover(core, staging) : DT_ERR_NOMEM;
    if (status == DT_OK)
        status = io_open(staging, io_flags, &core->counters, &core->info.file);
    memory_free(staging);
    if (status != DT_OK)
        return FAIL_WITHIN(status == DT_DUPLICATE ? DT_ERR_BUSY : status, "cannot create %s",
                           core->info.path);
    TRY(io_lock(core->info.file, true));
    core->is_staged = true;
    if (config->original)
        TRY(io_share_access(core->info.file, store_info(config->original)->file));
    return write_first_header(core, config);
}

static void close_file(struct core *core)
{
    if (core->is_staged)
        io_remove(core->info.file);
    core->is_staged = core->info.is_new = false;
    io_close(core->info.file);
    core->info.file = NULL;
}

dt_status store_publish(dt_store *store)
{
    struct core *core = store->core;
    const dt_status status = io_publish(core->info.file, core->info.path);
    /* If only the folder's sync failed, the file has its name, and others may rely on that. */
    core->is_staged = strcmp(core->info.file->path, core->info.path) != 0;
    return status;
}

static dt_status open_file(struct core *core, const struct store_config *config)
{
    const unsigned flags = config->options.flags;
    const bool writes = !core->info.read_only, creates = writes && !(flags & DT_OPEN_EXISTING);
    const unsigned io_flags = (writes ? IO_WRITE : 0) | (flags & DT_OPEN_BUFFERED ? 0 : IO_DIRECT);
    if (config->staged)
        return stage_file(core, io_flags, config);
    dt_status status = io_open(core->info.path, io_flags, &core->counters, &core->info.file);
    if (status == DT_NOT_FOUND && creates) {
        TRY(stage_file(core, io_flags, config));
        status = store_publish(&core->store);
        if (status != DT_DUPLICATE)
            return status;
        close_file(core); /* someone else has created it meanwhile */
        status = io_open(core->info.path, io_flags, &core->counters, &core->info.file);
    }
    if (status != DT_OK)
        return status == DT_NOT_FOUND ? DT_ERR_IO : status;
    TRY(io_lock(core->info.file, writes));
    uint64_t size;
    TRY(io_size(core->info.file, &size));
    if (size == 0 && creates)
        TRY(write_first_header(core, config));
    /* Whoever created it may have died before its name was durable. */
    return writes && size <= HEADERS_SIZE ? io_sync_folder(core->info.path) : DT_OK;
}

static dt_status check_header(const struct core *core, const struct store_config *config,
                              const struct header *header)
{
    const char *path = core->info.path;
    uint64_t size;
    TRY(io_size(core->info.file, &size));
    if (size < header->file_size)
        return FAIL(DT_ERR_CORRUPT, "%s is truncated: it has %" PRIu64 " of its %" PRIu64 " bytes",
                    path, size, header->file_size);
    if (config->any_features ||
        ((header->required_features ^ config->features) & FEATURE_TABLES) == 0)
        return DT_OK;
    return FAIL(DT_ERR_INVALID,
                config->features & FEATURE_TABLES ? "%s is a bare store, not a table database"
                                                  : "%s is a table database, not a bare store",
                path);
}

static dt_status adopt_manifest(struct core *core, dt_bytes raw, struct disk_checkpoint *checkpoint)
{
    struct manifest manifest;
    dt_status status = manifest_decode(raw, &manifest);
    if (status == DT_OK &&
        manifest.free.items[manifest.free.count - 1].start > checkpoint->header.file_size)
        status = FAIL(DT_ERR_CORRUPT, "it has space in use past the end of the file");
    dt_index *tree;
    for (size_t i = 0; status == DT_OK && i < manifest.tree_count; i++)
        status = tree_add(core, manifest.trees[i].id, manifest.trees[i].name,
                          &manifest.trees[i].disk, &tree);
    if (status == DT_OK) {
        core->next_id = manifest.next_id;
        checkpoint->position.size = manifest.position.size;
        bytes_copy(checkpoint->position.bytes, manifest.position);
        checkpoint->free = manifest.free;
        manifest.free = (struct extents){0};
        status = disk_checkpoint_exclude_manifest(checkpoint);
    }
    manifest_free(&manifest);
    if (status == DT_ERR_CORRUPT || status == DT_DUPLICATE)
        return BLOCK_DAMAGED(core->info.file, checkpoint->header.manifests[0], dt_last_error());
    return status;
}

static dt_status load_manifest(struct core *core, struct disk_checkpoint *checkpoint)
{
    if (checkpoint->header.checkpoint == 0)
        return extents_add(&checkpoint->free, HEADERS_SIZE, EXTENT_INFINITY);
    struct buffer raw = {0};
    dt_status status = manifest_read(core->info.file, &checkpoint->header, &raw);
    if (status == DT_OK)
        status = adopt_manifest(core, buffer_bytes(&raw), checkpoint);
    buffer_free(&raw);
    return status;
}

/* Recovery treats a copy that cannot be read as a damaged one. */
static dt_status salvage_header(struct core *core, struct header *header)
{
    struct header_state state = {0};
    dt_status status = header_read(core->info.file, header, &state);
    core->info.lacks_magic = state.is_foreign;
    if (status != DT_ERR_IO)
        return status;
    for (uint64_t at = 0; at < HEADERS_SIZE; at += IO_PAGE) {
        struct header copy;
        if (io_read(core->info.file, core->header_page, IO_PAGE, at) == DT_OK &&
            header_decode(core->header_page, &copy) == DT_OK &&
            (status != DT_OK || copy.checkpoint > header->checkpoint)) {
            *header = copy;
            status = DT_OK;
        }
    }
    return status;
}

/* Recovery goes on without the header or the manifest, and then assumes that no space is free. */
static dt_status salvage_checkpoint(struct core *core, struct disk_checkpoint *checkpoint)
{
    dt_status status = salvage_header(core, &checkpoint->header);
    core->info.lacks_header = status != DT_OK;
    if (status == DT_OK)
        status = load_manifest(core, checkpoint);
    core->info.lacks_manifest = status != DT_OK;
    if (status != DT_ERR_CORRUPT && status != DT_ERR_IO)
        return status;
    checkpoint->free.count = 0;
    return extents_add(&checkpoint->free, EXTENT_INFINITY - 1, EXTENT_INFINITY);
}

static dt_status load_checkpoint(struct core *core, const struct store_config *config,
                                 struct disk_checkpoint *checkpoint)
{
    struct header_state state = {0};
    if (config->salvage) {
        TRY(salvage_checkpoint(core, checkpoint));
    } else {
        TRY(header_read(core->info.file, &checkpoint->header, &state));
        TRY(check_header(core, config, &checkpoint->header));
        TRY(load_manifest(core, checkpoint));
    }
    core->info.format_version = FORMAT_VERSION;
    core->features = checkpoint->header.required_features;
    core->info.identity = checkpoint->header.identity;
    core->info.has_damaged_header = state.damaged[0] || state.damaged[1];
    core->next_position = checkpoint->position;
    core->doubtful_copy = state.doubtful_copy;
    return DT_OK;
}

static dt_status open_core(struct core *core, const char *path, const struct store_config *config)
{
    const dt_store_options *options = &config->options;
    struct index_host *host = &core->store.host;
    core->info.read_only = options->flags & DT_OPEN_READONLY;
    host->read_only = core->info.read_only && !config->is_table_store;
    host->is_table_store = config->is_table_store;
    host->delta_reads = &core->delta_reads;
    host->reclaim = layers_reclaim;
    host->overlay_budget = options->overlay_bytes ? options->overlay_bytes : DEFAULT_BUDGET;
    host->overlay_limit = host->overlay_budget;
    core->info.counters = &core->counters;
    core->next_id = 1;
    if (!(core->info.path = io_resolve(path)) ||
        !(core->header_page = memory_aligned(IO_PAGE, IO_PAGE)))
        return DT_ERR_NOMEM;
    TRY(layers_reserve(core, 1));
    TRY(mem_arena_create(&core->arena_bytes, &current_layers(core)->arena));
    TRY(open_file(core, config));
    TRY(bufpool_create(core->info.file, options->pool_bytes ? options->pool_bytes : DEFAULT_BUDGET,
                       &host->pool));
    struct disk_checkpoint *checkpoint = memory_zeroed(1, sizeof *checkpoint);
    const dt_status status = checkpoint ? load_checkpoint(core, config, checkpoint) : DT_ERR_NOMEM;
    if (status != DT_OK) {
        disk_checkpoint_free(checkpoint);
        return status;
    }
    space_add_checkpoint(&core->space, checkpoint);
    store_set_checkpoint(core, checkpoint);
    return core->info.has_damaged_header && !core->info.read_only ? store_sync_header(&core->store)
                                                                  : DT_OK;
}

static void destroy_core(struct core *core)
{
    layers_reclaim(&core->store.host);
    layers_free(current_layers(core));
    memory_free(core->spare);
    trees_free(core);
    disk_checkpoint_release(core->store.disk_checkpoint);
    space_destroy(&core->space);
    bufpool_destroy(core->store.host.pool);
    close_file(core);
    memory_free(core->header_page);
    memory_free((char *)core->info.path);
    gate_destroy(&core->store.host.gate);
    pthread_mutex_destroy(&core->mutex);
    pthread_cond_destroy(&core->checkpoint_lock_is_free);
    memory_free(core);
}

dt_status store_open(const char *path, const struct store_config *config, dt_store **store)
{
    const unsigned unknown =
        config->options.flags & ~(unsigned)(DT_OPEN_READONLY | DT_OPEN_EXISTING | DT_OPEN_BUFFERED);
    if (unknown)
        return FAIL(DT_ERR_INVALID, "flags 0x%x are not flags for opening", unknown);
    if (path[0] == '\0')
        return FAIL(DT_ERR_INVALID, "the path is empty");
    struct core *core = memory_zeroed(1, sizeof *core);
    if (!core)
        return DT_ERR_NOMEM;
    core->store.core = core;
    core->store.fork_generation = current_fork_generation;
    gate_init(&core->store.host.gate);
    space_init(&core->space);
    pthread_mutex_init(&core->mutex, NULL);
    pthread_cond_init(&core->checkpoint_lock_is_free, NULL);
    const dt_status status = open_core(core, path, config);
    if (status == DT_OK) {
        *store = &core->store;
        return DT_OK;
    }
    struct saved_error cause;
    error_save(&cause, status);
    destroy_core(core);
    error_restore(&cause);
    return status;
}

dt_status dt_store_open(const char *path, const dt_store_options *options, dt_store **store)
{
    REQUIRE(path);
    REQUIRE(store);
    struct store_config config = {0};
    TRY(sized_struct_read(&config.options, sizeof config.options,
                          SIZE_THROUGH(dt_store_options, overlay_bytes), options));
    return store_open(path, &config, store);
}

dt_status store_close_with(dt_store *store, dt_status status)
{
    struct saved_error outcome;
    error_save(&outcome, status);
    dt_store_close(store);
    error_restore(&outcome);
    return status;
}

dt_status dt_store_close(dt_store *store)
{
    REQUIRE(store);
    if (IS_INHERITED(store))
        return DT_OK;
    if (is_snapshot(store)) {
        snapshot_release(store);
        return DT_OK;
    }
    if (store->core->open_snapshots > 0)
        return FAIL(DT_ERR_BUSY, "%s still has an open snapshot", store->core->info.path);
    destroy_core(store->core);
    return DT_OK;
}
