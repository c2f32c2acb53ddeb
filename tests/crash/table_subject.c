/* Random work on two tables, each of which may have a unique and a descending index. */
#include <pthread.h>

#include "run.h"
#include "table/db.h"

enum { ID, STAMP, GROUP, NOTE, COLUMNS };
enum { INDEXES = 2, NOTE_CAPACITY = 10000, TIGHT_OVERLAY = 24 << 10 };

static const char *const TABLES[TREES] = {"left", "right"};
static const dt_column SCHEMA[COLUMNS] = {
    {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID},
    {.name = "stamp", .type = DT_COLUMN_INTEGER},
    {.name = "group", .type = DT_COLUMN_INTEGER},
    {.name = "note", .type = DT_COLUMN_BLOB},
};
static const dt_index_column KEYS[INDEXES] = {{"stamp", false}, {"group", true}};
static const dt_index_definition DEFINITIONS[TREES][INDEXES] = {
    {{"left_stamp", &KEYS[0], 1, DT_INDEX_UNIQUE}, {"left_group", &KEYS[1], 1, 0}},
    {{"right_stamp", &KEYS[0], 1, DT_INDEX_UNIQUE}, {"right_group", &KEYS[1], 1, 0}},
};

struct row_storage {
    dt_row row;
    dt_value values[COLUMNS];
    uint8_t note[NOTE_CAPACITY];
};

static int64_t key_of(size_t column, uint32_t stamp)
{
    return column == STAMP ? stamp : stamp % 7;
}

/* A few notes span pages. */
static const dt_row *row_of(uint32_t id, uint32_t stamp, struct row_storage *storage)
{
    uint64_t random = stamp;
    const size_t size = random_below(&random, stamp % 61 == 0 ? NOTE_CAPACITY : 300);
    random_fill(&random, storage->note, size);
    if (stamp % 2)
        memset(storage->note, 'a', size / 2);
    storage->values[ID] = dt_int(id);
    storage->values[STAMP] = dt_int(key_of(STAMP, stamp));
    storage->values[GROUP] = dt_int(key_of(GROUP, stamp));
    storage->values[NOTE] = dt_blob(storage->note, size);
    storage->row = (dt_row){id, storage->values, COLUMNS};
    return &storage->row;
}

/* The budgets are small, so that checkpoints come unasked, blocks are read back and sorts spill. */
static dt_status open_db(const struct run *run, const char *path, unsigned flags, void **handle)
{
    const dt_db_options options = {.size = sizeof options,
                                   .flags = run->plan.flags | flags | DT_OPEN_NO_THREAD,
                                   .durability = run->plan.durability,
                                   .pool_bytes = 64 << 10,
                                   .overlay_bytes = run->plan.is_tight ? TIGHT_OVERLAY : 512 << 10,
                                   .sort_bytes = 16 << 10,
                                   .log_bytes = 24 << 10};
    dt_db *db;
    TRY(dt_db_open(path, &options, &db));
    *handle = db;
    return DT_OK;
}

static dt_status close_db(void *db)
{
    return dt_db_close(db);
}

/* ---- Reading ---- */

static dt_status read_rows(dt_results *results, struct tree_state *tree, uint64_t *count)
{
    dt_row row;
    dt_status status;
    for (; (status = dt_results_next(results, &row)) == DT_OK; ++*count) {
        struct row_storage storage;
        EXPECT(row.id >= 0 && row.id < MAX_KEYS && tree->stamps[row.id] == 0);
        const uint32_t stamp = tree->stamps[row.id] = (uint32_t)row.values[STAMP].as.integer;
        const dt_value *expected = row_of((uint32_t)row.id, stamp, &storage)->values;
        EXPECT(row.values[GROUP].as.integer == expected[GROUP].as.integer);
        EXPECT(bytes_equal(row.values[NOTE].as.bytes, expected[NOTE].as.bytes));
    }
    return status == DT_END ? DT_OK : status;
}

static dt_status match_entries(dt_results *results, size_t column, const struct tree_state *tree,
                               uint64_t rows)
{
    dt_row row;
    dt_status status;
    for (; (status = dt_results_next(results, &row)) == DT_OK; rows--) {
        EXPECT(row.id >= 0 && row.id < MAX_KEYS && tree->stamps[row.id] != 0);
        EXPECT(row.values[0].as.integer == key_of(column, tree->stamps[row.id]));
    }
    EXPECT(status != DT_END || rows == 0);
    return status == DT_END ? DT_OK : status;
}

static dt_status read_table(dt_txn *txn, size_t which, struct tree_state *tree)
{
    const dt_table *table;
    dt_status status = dt_table_find(txn, TABLES[which], &table);
    if (status != DT_OK)
        return status == DT_NOT_FOUND ? DT_OK : status;
    tree->exists = true;
    dt_query query = {.size = sizeof query, .table = TABLES[which]};
    dt_results *results;
    uint64_t rows = 0;
    TRY(dt_query_open(txn, &query, &results));
    status = read_rows(results, tree, &rows);
    dt_results_close(results);
    for (size_t i = 0; status == DT_OK && i < table->index_count; i++) {
        const dt_table_index *index = table->indexes[i];
        /* A handle that can no longer write cannot take a failed build off the list. */
        if (index->state == DT_INDEX_BUILDING && db_health(txn_db(txn)) != DT_OK)
            continue;
        EXPECT(index->state != DT_INDEX_BUILDING);
        const size_t column = index->definition.flags & DT_INDEX_UNIQUE ? STAMP : GROUP;
        tree->indexes |= 1U << (column - STAMP);
        query.index = index->definition.name;
        query.columns = &column;
        query.column_count = 1;
        TRY(dt_query_open(txn, &query, &results));
        status = match_entries(results, column, tree, rows);
        dt_results_close(results);
    }
    return status;
}

static dt_status read_db(void *db, struct state *state)
{
    *state = (struct state){0};
    dt_txn *txn;
    TRY(dt_txn_begin(db, DT_READ, &txn));
    dt_bytes position;
    dt_status status = dt_txn_position(txn, &position);
    if (status == DT_OK && position.size == sizeof state->position)
        bytes_copy(&state->position, position);
    for (size_t i = 0; status == DT_OK && i < TREES; i++)
        status = read_table(txn, i, &state->trees[i]);
    dt_txn_rollback(txn);
    return status;
}

/* ---- Writing ---- */

/* A transaction on one table, and the state that it leads to. */
struct work {
    struct run *run;
    dt_txn *txn;
    size_t which;
    struct state next;
    bool has_undone_spill;
};

static enum crash commits_survive(const struct run *run)
{
    const dt_durability mode = run->plan.durability;
    return mode == DT_DURABLE_SYNC ? POWER_CUT : mode == DT_DURABLE_LOG ? KILL : NO_CRASH;
}

static dt_status write_so_many_rows(struct work *work, uint32_t count)
{
    struct run *run = work->run;
    const char *table = TABLES[work->which];
    uint32_t *stamps = work->next.trees[work->which].stamps;
    for (uint32_t left = count; left > 0; left--) {
        struct row_storage storage;
        const uint32_t id = run_below(run, run->plan.keys), old = stamps[id];
        stamps[id] = old && run_below(run, 2) ? 0 : run_stamp(run);
        if (stamps[id] == 0)
            TRY(dt_row_delete(work->txn, table, id));
        else if (old)
            TRY(dt_row_update(work->txn, table, id, row_of(id, stamps[id], &storage), 0));
        else
            TRY(dt_row_insert(work->txn, table, row_of(id, stamps[id], &storage), 0, NULL));
        if (probe_spill(work->txn))
            run_enter(run, IN_SPILLED_TRANSACTION);
    }
    return DT_OK;
}

static dt_status write_rows(struct work *work)
{
    struct run *run = work->run;
    return write_so_many_rows(work, 1 + run_below(run, run_below(run, 4) ? 6 : 60));
}

static dt_status write_in_vain(struct work *work, dt_status (*write)(struct work *))
{
    struct work undone = *work;
    size_t savepoint;
    TRY(dt_txn_savepoint(work->txn, &savepoint));
    const uint64_t spill = probe_spill(work->txn);
    TRY(write(&undone));
    work->has_undone_spill |= probe_spill(work->txn) > spill;
    return dt_txn_rollback_to(work->txn, savepoint);
}

static dt_status toggle_index(struct work *work)
{
    const uint32_t number = run_below(work->run, INDEXES);
    const dt_index_definition *index = &DEFINITIONS[work->which][number];
    return (work->next.trees[work->which].indexes ^= 1U << number) & 1U << number
               ? dt_table_add_index(work->txn, TABLES[work->which], index)
               : dt_table_drop_index(work->txn, index->name);
}

static dt_status write_anything(struct work *work)
{
    struct tree_state *tree = &work->next.trees[work->which];
    const uint32_t choice = run_below(work->run, 32);
    if (choice == 0) {
        *tree = (struct tree_state){0};
        return dt_table_drop(work->txn, TABLES[work->which]);
    }
    if (choice == 1) {
        memset(tree->stamps, 0, sizeof tree->stamps);
        TRY(dt_table_clear(work->txn, TABLES[work->which]));
    } else if (choice < 7) {
        TRY(toggle_index(work));
    } else if (choice < 10) {
        TRY(write_in_vain(work, write_rows));
    }
    return write_rows(work);
}

static dt_status write_many_rows(struct work *work)
{
    return write_so_many_rows(work, 30 + run_below(work->run, 60));
}

static dt_status write_anything_and_many_rows(struct work *work)
{
    TRY(write_anything(work));
    return work->next.trees[work->which].exists ? write_many_rows(work) : DT_OK;
}

/* It spills before a savepoint, after it or both, and then reads its own writes. */
static dt_status write_beyond_the_overlay(struct work *work)
{
    const uint32_t choice = run_below(work->run, 4);
    TRY(choice > 0 ? write_many_rows(work) : write_rows(work));
    if (choice < 2)
        TRY(write_in_vain(work, write_anything_and_many_rows));
    if (choice == 2)
        TRY(toggle_index(work));
    TRY(write_rows(work));
    struct tree_state found = {0};
    TRY(read_table(work->txn, work->which, &found));
    EXPECT(memcmp(&found, &work->next.trees[work->which], sizeof found) == 0);
    return DT_OK;
}

/* Sets a new position, makes sure that the table exists, and writes. */
static dt_status begin_work(struct work *work, dt_status (*write)(struct work *))
{
    work->next = work->run->state;
    work->next.position = run_stamp(work->run);
    TRY(dt_txn_begin(work->run->handle, DT_WRITE, &work->txn));
    dt_status status =
        dt_txn_set_position(work->txn, bytes_of(&work->next.position, sizeof work->next.position));
    if (status == DT_OK && !work->next.trees[work->which].exists)
        status = dt_table_create(work->txn, TABLES[work->which], SCHEMA, COLUMNS);
    work->next.trees[work->which].exists = true;
    if (status == DT_OK)
        status = write(work);
    if (status != DT_OK)
        dt_txn_rollback(work->txn);
    return status;
}

static dt_status transact(struct run *run, size_t which, dt_status (*write)(struct work *))
{
    struct work work = {.run = run, .which = which};
    TRY(begin_work(&work, write));
    const bool has_spilled = probe_spill(work.txn) > 0;
    run_leave(run, IN_SPILLED_TRANSACTION);
    if (run_below(run, has_spilled ? 4 : 16) == 0) {
        dt_txn_rollback(work.txn);
        run->next_situations |= (unsigned)has_spilled << IN_STEP_AFTER_SPILLED_ROLLBACK;
        return DT_OK;
    }
    if (has_spilled)
        run_enter(run, IN_SPILLED_COMMIT);
    if (work.has_undone_spill)
        run_enter(run, IN_COMMIT_AFTER_UNDONE_SPILL);
    history_propose(&run->history, &work.next);
    return run_settle(run, dt_txn_commit(work.txn), commits_survive(run));
}

static dt_status load_rows(struct run *run, size_t which)
{
    struct work work = {.run = run, .which = which};
    TRY(begin_work(&work, write_rows));
    dt_load *load = NULL;
    dt_status status = dt_load_begin(work.txn, TABLES[which], NULL, &load);
    if (status != DT_OK)
        dt_txn_rollback(work.txn);
    uint32_t *stamps = work.next.trees[which].stamps;
    const bool adds_few =
        run->plan.is_tight && (which != run->plan.large_tree || !run_needs_filling(run));
    const uint32_t tries = adds_few ? 32 : run->plan.keys;
    for (uint32_t left = tries; status == DT_OK && left > 0; left--) {
        struct row_storage storage;
        const uint32_t id = run_below(run, run->plan.keys);
        if (stamps[id] == 0)
            status = dt_load_row(load, row_of(id, stamps[id] = run_stamp(run), &storage), 0, NULL);
    }
    if (status != DT_OK) {
        dt_load_abort(load);
        return status;
    }
    history_propose(&run->history, &work.next);
    return run_settle(run, dt_load_commit(load), POWER_CUT);
}

struct index_build {
    struct run *run;
    size_t which;
    uint32_t number;
    bool wants_writer;
    struct saved_error writer_outcome;
};

static void propose_index(const struct index_build *build)
{
    struct state next = build->run->state;
    next.trees[build->which].indexes |= 1U << build->number;
    history_propose(&build->run->history, &next);
}

static void *write_beside(void *context)
{
    struct index_build *build = context;
    history_withdraw(&build->run->history);
    error_save(&build->writer_outcome, transact(build->run, build->which, write_rows));
    propose_index(build);
    return NULL;
}

/* Gives the build something to catch up with. The builder waits, so the run still replays. */
static bool let_a_writer_in(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    struct index_build *build = context;
    pthread_t writer;
    if (build->wants_writer)
        assert_that(pthread_create(&writer, NULL, write_beside, build) == 0 &&
                    pthread_join(writer, NULL) == 0);
    build->wants_writer = false;
    return true;
}

static dt_status build_index(struct run *run, size_t which)
{
    struct index_build build = {.run = run, .which = which, .number = run_below(run, INDEXES)};
    build.wants_writer = run_below(run, 2);
    const dt_progress progress = {let_a_writer_in, &build};
    const dt_index_definition *index = &DEFINITIONS[which][build.number];
    propose_index(&build);
    const dt_status status = run->state.trees[which].indexes & 1U << build.number
                                 ? dt_db_rebuild_index(run->handle, index->name, &progress)
                                 : dt_db_build_index(run->handle, TABLES[which], index, &progress);
    TRY(run_settle(run, status, commits_survive(run)));
    return error_restore(&build.writer_outcome);
}

/* One table is large, and most transactions change a few scattered rows of it. */
static dt_status step_tight_db(struct run *run)
{
    if (run_needs_filling(run))
        return load_rows(run, run->plan.large_tree);
    const size_t which = run_below(run, 8) == 0 ? 1 - run->plan.large_tree : run->plan.large_tree;
    const uint32_t choice = run_below(run, 40);
    if (choice == 0)
        return run_compact(run);
    if (choice == 1)
        return run_backup(run);
    if (choice < 4)
        return choice == 2 && run->state.trees[which].exists ? build_index(run, which)
                                                             : load_rows(run, which);
    return transact(run, which,
                    choice < 10   ? write_beyond_the_overlay
                    : choice < 20 ? write_anything
                                  : write_rows);
}

static dt_status step_db(struct run *run)
{
    if (run->plan.is_tight)
        return step_tight_db(run);
    const size_t which = run_below(run, TREES);
    switch (run_below(run, 20)) {
    case 0:
        return run_checkpointed(run, dt_db_checkpoint(run->handle));
    case 1:
        return run_compact(run);
    case 2:
        return run_backup(run);
    case 3:
    case 4:
        return load_rows(run, which);
    case 5:
    case 6:
        return run->state.trees[which].exists ? build_index(run, which) : load_rows(run, which);
    default:
        return transact(run, which, write_anything);
    }
}

static dt_status back_up_db(void *db)
{
    return dt_db_backup(db, BACKUP, NULL);
}

static dt_status compact_db(void *db, const dt_progress *progress)
{
    return dt_db_compact(db, progress);
}

static dt_store *store_of_db(void *db)
{
    return db_store(db);
}

const struct subject table_store = {open_db,    close_db,   read_db,     step_db,
                                    back_up_db, compact_db, store_of_db, true};
