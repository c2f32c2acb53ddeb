#include "engine.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static _Noreturn void stop(const char *cause)
{
    fprintf(stderr, "engine: %s\n", cause);
    exit(1);
}

dt_status check(dt_status status)
{
    if (status < 0)
        stop(dt_last_error());
    return status;
}

/* For a call that can have no other answer unless the indexes disagree with the rows. */
static void expect_ok(dt_status status)
{
    if (check(status) != DT_OK)
        stop(dt_status_name(status));
}

static dt_bytes key_of(const char *text)
{
    return (dt_bytes){text, strlen(text)};
}

/* ---- Changing the indexes, and changing them back ---- */

/* Returns false if a live row has the email. A deleted one gives it up. */
static bool index_row(struct engine *engine, const struct record *row, dt_owner *displaced)
{
    const dt_bytes email = key_of(row->user.email);
    *displaced = (dt_owner){0};
    if (check(dt_unique_insert_if_not_exists(engine->by_email, email, row->row_id, 0, displaced)) ==
        DT_DUPLICATE) {
        if (!displaced->deleted)
            return false;
        expect_ok(dt_unique_compare_exchange(engine->by_email, email, *displaced,
                                             (dt_owner){row->row_id, false}));
    }
    expect_ok(dt_nonunique_insert_if_not_exists(engine->by_city, key_of(row->user.city),
                                                row->row_id, 0, NULL));
    return true;
}

static void undo_index_row(struct engine *engine, const struct record *row, dt_owner displaced)
{
    const dt_bytes email = key_of(row->user.email);
    /* The displaced shadow may hide a cold owner, which removing the entry would bring back. */
    if (displaced.deleted)
        expect_ok(dt_unique_compare_exchange(engine->by_email, email,
                                             (dt_owner){row->row_id, false}, displaced));
    else
        expect_ok(dt_unique_compare_delete(engine->by_email, email, row->row_id, DT_IGNORE_MASK));
    expect_ok(dt_nonunique_compare_delete(engine->by_city, key_of(row->user.city), row->row_id,
                                          DT_IGNORE_MASK));
}

static void mask_row(struct engine *engine, const struct record *row)
{
    expect_ok(dt_unique_mask_as_deleted(engine->by_email, key_of(row->user.email), row->row_id));
    expect_ok(dt_nonunique_mask_as_deleted(engine->by_city, key_of(row->user.city), row->row_id));
}

/* The row may not be cold yet, so removing its masks could lose it. */
static void undo_mask_row(struct engine *engine, const struct record *row)
{
    expect_ok(dt_unique_compare_exchange(engine->by_email, key_of(row->user.email),
                                         (dt_owner){row->row_id, true},
                                         (dt_owner){row->row_id, false}));
    expect_ok(dt_nonunique_mask_as_active(engine->by_city, key_of(row->user.city), row->row_id));
}

/* ---- Checkpoints ---- */

/* A batch is not a replay: a put would outlive a later delete of its key. So a row that came and
 * went since the last checkpoint is left out. Returns the number of changes. */
static size_t net_changes(const struct engine *engine, const struct record *records, size_t count,
                          dt_change *changes)
{
    bool *is_void = calloc(count + 1, sizeof *is_void);
    if (!is_void)
        stop("out of memory");
    size_t made = 0;
    for (size_t i = count; i-- > 0;) {
        const struct record *row = &records[i];
        const bool deleted = row->action == DELETE;
        if (deleted && row->row_id >= engine->checkpointed) {
            is_void[row->row_id - engine->checkpointed] = true;
        } else if (!is_void[i]) {
            changes[made++] =
                (dt_change){engine->by_email, key_of(row->user.email), row->row_id, deleted};
            changes[made++] =
                (dt_change){engine->by_city, key_of(row->user.city), row->row_id, deleted};
        }
    }
    free(is_void);
    return made;
}

/* Once a delete is cold, its masks have nothing to hide, and no rollback need restore them. */
static void forget_masks(struct engine *engine, const struct record *row)
{
    /* DT_MISMATCH: a newer row has the email. */
    check(dt_unique_compare_delete(engine->by_email, key_of(row->user.email), row->row_id, 0));
    expect_ok(dt_nonunique_compare_delete(engine->by_city, key_of(row->user.city), row->row_id, 0));
    for (size_t i = 0; i < engine->pending_count; i++)
        if (engine->displaced[i].row_id == row->row_id)
            engine->displaced[i] = (dt_owner){0};
}

void engine_checkpoint(struct engine *engine)
{
    const size_t count = engine->applied - engine->checkpointed;
    struct record *records = calloc(count + 1, sizeof *records);
    dt_change *changes = calloc(2 * count + 1, sizeof *changes);
    if (!records || !changes)
        stop("out of memory");
    for (size_t i = 0; i < count; i++)
        records[i] = log_read(&engine->log, engine->checkpointed + i);

    const dt_checkpoint_options batch = {
        .size = sizeof batch,
        .mode = DT_CHECKPOINT_BATCH,
        .position = {&engine->applied, sizeof engine->applied},
        .changes = changes,
        .change_count = net_changes(engine, records, count, changes),
    };
    check(dt_store_checkpoint(engine->store, &batch));
    engine->checkpointed = engine->applied;

    /* Cleanup takes live entries only: it cannot know which masks are committed. */
    check(dt_store_cleanup(engine->store, NULL));
    for (size_t i = 0; i < count; i++)
        if (records[i].action == DELETE)
            forget_masks(engine, &records[i]);
    free(changes);
    free(records);
}

static void make_room(struct engine *engine)
{
    if (dt_store_checkpoint_due(engine->store))
        engine_checkpoint(engine);
}

/* ---- Opening and recovery ---- */

static dt_index *open_index(dt_store *store, const char *name, dt_index_kind kind)
{
    dt_index *index;
    if (check(dt_index_open(store, name, kind, &index)) == DT_NOT_FOUND)
        expect_ok(dt_index_create(store, name, kind, &index));
    return index;
}

static void replay(struct engine *engine)
{
    for (engine->applied = engine->checkpointed; engine->applied < engine->log.count;) {
        const struct record row = log_read(&engine->log, engine->applied++);
        if (row.action == DELETE)
            mask_row(engine, &row);
        else if (!index_row(engine, &row, &(dt_owner){0}))
            stop("the log has two live rows with one email");
        if (row.ends_transaction)
            make_room(engine);
    }
}

void engine_open(struct engine *engine, const char *store_path, const char *log_path)
{
    /* The budget is tiny so that the example reaches it. */
    const dt_store_options options = {.size = sizeof options, .overlay_bytes = 64 << 10};
    *engine = (struct engine){0};
    check(dt_store_open(store_path, &options, &engine->store));
    engine->by_email = open_index(engine->store, "by_email", DT_UNIQUE);
    engine->by_city = open_index(engine->store, "by_city", DT_NONUNIQUE);

    size_t size; /* 0 before the first checkpoint, and the replay then starts at record 0 */
    check(dt_store_position(engine->store, &engine->checkpointed, sizeof engine->checkpointed,
                            &size));
    engine->log = log_open(log_path, engine->checkpointed);
    replay(engine);
}

void engine_close(const struct engine *engine)
{
    check(dt_store_close(engine->store));
    log_close(&engine->log);
}

/* ---- Reading ---- */

static struct user user_of(const struct engine *engine, dt_row_id row_id)
{
    return row_id < engine->log.count ? log_read(&engine->log, row_id).user
                                      : engine->pending[row_id - engine->log.count].user;
}

static bool find_row(const struct engine *engine, const char *email, dt_row_id *row_id)
{
    dt_owner owner;
    if (check(dt_unique_lookup(engine->by_email, key_of(email), &owner)) != DT_OK)
        return false;
    *row_id = owner.row_id;
    return !owner.deleted;
}

bool engine_find(const struct engine *engine, const char *email, struct user *user)
{
    dt_row_id row_id;
    if (!find_row(engine, email, &row_id))
        return false;
    *user = user_of(engine, row_id);
    return true;
}

size_t engine_list(const struct engine *engine, const char *city, struct user *users,
                   size_t capacity)
{
    dt_cursor *cursor;
    dt_entry entry;
    size_t count = 0;
    check(dt_nonunique_lookup(engine->by_city, key_of(city), &cursor));
    while (count < capacity && check(dt_cursor_next(cursor, &entry)) == DT_OK)
        users[count++] = user_of(engine, entry.row_id);
    dt_cursor_close(cursor);
    return count;
}

/* ---- Writing ---- */

/* The place of the transaction's next record. */
static size_t begin_step(struct engine *engine)
{
    if (engine->pending_count == MAX_TRANSACTION)
        stop("the transaction is too long");
    make_room(engine);
    return engine->pending_count;
}

bool engine_insert(struct engine *engine, const struct user *user)
{
    const size_t step = begin_step(engine);
    struct record *row = &engine->pending[step];
    *row = (struct record){.row_id = engine->log.count + step, .user = *user, .action = INSERT};
    if (!index_row(engine, row, &engine->displaced[step]))
        return false;
    engine->pending_count++;
    return true;
}

bool engine_delete(struct engine *engine, const char *email)
{
    struct record *row = &engine->pending[begin_step(engine)];
    dt_row_id row_id;
    if (!find_row(engine, email, &row_id))
        return false;
    *row = (struct record){.row_id = row_id, .user = user_of(engine, row_id), .action = DELETE};
    mask_row(engine, row);
    engine->pending_count++;
    return true;
}

void engine_commit(struct engine *engine)
{
    log_commit(&engine->log, engine->pending, engine->pending_count);
    engine->applied = engine->log.count;
    engine->pending_count = 0;
}

void engine_rollback(struct engine *engine)
{
    while (engine->pending_count > 0) {
        const size_t step = --engine->pending_count;
        if (engine->pending[step].action == INSERT)
            undo_index_row(engine, &engine->pending[step], engine->displaced[step]);
        else
            undo_mask_row(engine, &engine->pending[step]);
    }
}
