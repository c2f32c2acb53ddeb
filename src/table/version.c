/* Versions: capturing and recycling them, and replacing the head and the visible one. */
#include "db.h"

static void version_recycle(struct version *version)
{
    _Atomic(struct version *) *list = &version->db->free_versions;
    version->next_free = *list;
    while (!atomic_compare_exchange_weak(list, &version->next_free, version))
        continue;
}

/* Only the holder of the write lock takes from the list, so its first element cannot be taken and
 * put back during the exchange (the ABA problem). */
static struct version *version_alloc(dt_db *db)
{
    struct version *version = db->free_versions;
    while (version &&
           !atomic_compare_exchange_weak(&db->free_versions, &version, version->next_free))
        continue;
    if (!version && (version = memory_zeroed(1, sizeof *version)))
        version->db = db;
    return version;
}

void versions_free(dt_db *db)
{
    for (struct version *version = db->free_versions, *next; version; version = next) {
        next = version->next_free;
        memory_free(version);
    }
}

dt_status version_reserve(dt_db *db, struct version **version)
{
    if (!(*version = version_alloc(db)))
        return DT_ERR_NOMEM;
    const dt_status status = snapshot_reserve(db->store, &(*version)->snapshot);
    if (status != DT_OK)
        version_recycle(*version);
    return status;
}

void version_unreserve(struct version *version)
{
    snapshot_unreserve(version->snapshot);
    version_recycle(version);
}

void version_fill(struct version *version, struct schema *schema)
{
    dt_db *db = version->db;
    snapshot_fill(version->snapshot);
    version->references = 1;
    version->schema = schema_retain(schema);
    if (db->head) {
        version->sequence = db->head->sequence;
        version->log_sequence = db->head->log_sequence;
        version->content_sequence = db->head->content_sequence;
    }
    db->version_count++;
}

dt_status version_capture(dt_db *db, struct schema *schema, struct version **version)
{
    TRY(version_reserve(db, version));
    version_fill(*version, schema);
    return DT_OK;
}

void version_release(struct version *version)
{
    if (!version || --version->references > 0)
        return;
    dt_db *db = version->db;
    dt_store_close(version->snapshot);
    schema_release(version->schema);
    version_recycle(version);
    db->version_count--;
}

/* This takes no lock. Until the database closes, a version's memory is reused only for other
 * versions. So one that has been replaced meanwhile either has no references or is in use as
 * another version, and looking at it is harmless. */
struct version *db_visible_version(dt_db *db)
{
    for (;;) {
        struct version *version = db->visible;
        size_t references = version->references;
        if (references == 0 ||
            !atomic_compare_exchange_weak(&version->references, &references, references + 1))
            continue;
        if (likely(db->visible == version))
            return version;
        version_release(version);
    }
}

void head_set(dt_db *db, struct version *version)
{
    pthread_mutex_lock(&db->version_mutex);
    struct version *old_head = db->head, *old_visible = NULL;
    db->head = version;
    if (!db->visible || db->visible->sequence == version->sequence) {
        old_visible = db->visible;
        db->visible = version_retain(version);
    }
    pthread_mutex_unlock(&db->version_mutex);
    version_release(old_head);
    version_release(old_visible);
}

dt_status head_refresh(dt_db *db)
{
    if (!db->head_is_stale)
        return DT_OK;
    struct version *fresh;
    TRY(version_capture(db, db->head->schema, &fresh));
    head_set(db, fresh);
    db->head_is_stale = false;
    return DT_OK;
}

void version_publish(dt_db *db, struct version *version)
{
    struct version *replaced = NULL;
    pthread_mutex_lock(&db->version_mutex);
    if (version->sequence > db->visible->sequence) {
        replaced = db->visible;
        db->visible = version_retain(version->sequence == db->head->sequence ? db->head : version);
    }
    pthread_mutex_unlock(&db->version_mutex);
    version_release(replaced);
}
