#include "db.h"

dt_status version_reserve(dt_db *db, struct version **version)
{
    *version = memory_zeroed(1, sizeof **version);
    const dt_status status =
        *version ? snapshot_reserve(db->store, &(*version)->snapshot) : DT_ERR_NOMEM;
    if (status == DT_OK)
        (*version)->db = db;
    else
        memory_free(*version);
    return status;
}

void version_unreserve(struct version *version)
{
    snapshot_unreserve(version->snapshot);
    memory_free(version);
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
    memory_free(version);
    db->version_count--;
}

struct version *db_visible_version(dt_db *db)
{
    pthread_mutex_lock(&db->version_mutex);
    struct version *version = version_retain(db->visible);
    pthread_mutex_unlock(&db->version_mutex);
    return version;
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
