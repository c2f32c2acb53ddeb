/* A connection's transactions: one on each file, whichever of its tables take part.
 *
 * 1. From its first read to its end, one of SQLite's transactions reads one snapshot of a file.
 *    Outside a transaction, statements that overlap share one.
 * 2. A write that follows a read fails unless the file is still as that read saw it. The write lock
 *    then keeps it so. */
#include <assert.h>
#include <limits.h>

#include "sql/read/scan.h"
#include "sql/text/running.h"

enum { KEPT_SCANS = 4 };

int connection_need_own_process(const struct connection *connection, char **error)
{
    if (connection->fork_count == fork_count())
        return SQLITE_OK;
    return sql_error(SQLITE_ERROR, error,
                     "this connection was inherited through fork(): open a new one in the child");
}

int session_open(struct connection *connection, dt_db *db, struct session **session)
{
    for (*session = connection->sessions; *session; *session = (*session)->next) {
        if ((*session)->db == db) {
            (*session)->references++;
            shared_release(db);
            return SQLITE_OK;
        }
    }
    if (!(*session = sqlite3_malloc64(sizeof **session))) {
        shared_release(db);
        return SQLITE_NOMEM;
    }
    **session = (struct session){.next = connection->sessions,
                                 .connection = connection,
                                 .references = 1,
                                 .db = db,
                                 .read_only_cause = shared_read_only_cause(db)};
    connection->sessions = *session;
    return SQLITE_OK;
}

void session_release(struct session *session)
{
    if (!session || --session->references > 0)
        return;
    struct session **link = &session->connection->sessions;
    while (*link != session)
        link = &(*link)->next;
    *link = session->next;
    assert(!session->reader && !session->parked_scans);
    /* No caller can take an error. The commits are in the log, which the next open replays. */
    if (shared_release(session->db) != DT_OK)
        sqlite3_log(SQLITE_WARNING, "dualtree: %s", dt_last_error());
    sqlite3_free(session->savepoints);
    sqlite3_free(session);
}

/* Open queries keep their own snapshots. */
static void end_reader(struct session *session)
{
    scans_free_parked(session, 0);
    dt_txn_rollback(session->reader);
    session->reader = NULL;
    session->generation++;
}

static int push_savepoint(struct session *session, int number, char **error)
{
    if (session->savepoint_count == session->savepoint_capacity) {
        const size_t capacity = 2 * session->savepoint_capacity + 4;
        int *larger = sqlite3_realloc64(session->savepoints, capacity * sizeof *larger);
        if (!larger)
            return SQLITE_NOMEM;
        session->savepoints = larger;
        session->savepoint_capacity = capacity;
    }
    size_t depth;
    const dt_status status = dt_txn_savepoint(session->writer, &depth);
    if (status != DT_OK)
        return sql_failure(status, error);
    session->savepoints[session->savepoint_count++] = number;
    return SQLITE_OK;
}

int session_need_writable(const struct session *session, char **error)
{
    return session->read_only_cause
               ? sql_error(SQLITE_READONLY, error,
                           "the file is read-only until every connection has closed it: %s",
                           session->read_only_cause)
               : SQLITE_OK;
}

static uint64_t data_version_of(dt_txn *txn)
{
    uint64_t version = 0;
    dt_txn_data_version(txn, &version);
    return version;
}

/* Without an anchor, a transaction is known to have ended only if none is open. */
static void notice_unanchored_end(struct session *session)
{
    if (session->hold == HOLD_UNANCHORED && sqlite3_get_autocommit(session->connection->sqlite)) {
        session->hold = HOLD_NONE;
        session_end_idle_reader(session);
    }
}

/* Invariant 2. */
static int need_same_data(const struct session *session, dt_txn *txn, char **error)
{
    if (!session->has_read || data_version_of(txn) == session->data_version)
        return SQLITE_OK;
    const bool is_unanchored = session->hold == HOLD_UNANCHORED;
    return sql_error(
        SQLITE_BUSY_SNAPSHOT, error,
        "database is locked: another connection has committed to the dualtree file "
        "since this one read it; %s%s",
        sqlite3_get_autocommit(session->connection->sqlite)
            ? "finish the statements that are still reading"
            : "roll back and begin again",
        is_unanchored ? " (the snapshot could not be kept without temp." ANCHOR_NAME ")" : "");
}

/* What is stale already is refused without waiting for the lock. */
static int begin_txn_after_reading(struct session *session, dt_txn_mode mode, dt_txn **txn,
                                   char **error)
{
    const dt_status status = dt_txn_begin(session->db, mode, txn);
    const int result =
        status == DT_OK ? need_same_data(session, *txn, error) : sql_failure(status, error);
    if (status == DT_OK && (result != SQLITE_OK || mode == DT_READ))
        dt_txn_rollback(*txn);
    return result;
}

static int begin_writer(struct session *session, char **error)
{
    dt_txn *txn;
    SQL_TRY(session_need_writable(session, error));
    notice_unanchored_end(session);
    if (session->reader && session->has_read)
        SQL_TRY(begin_txn_after_reading(session, DT_READ, &txn, error));
    SQL_TRY(begin_txn_after_reading(session, DT_WRITE, &txn, error));
    session->writer = txn;
    session->savepoint_count = 0;
    const int result = push_savepoint(session, INT_MIN, error);
    if (result != SQLITE_OK) {
        dt_txn_rollback(session->writer);
        session->writer = NULL;
        return result;
    }
    session->references++;
    session->data_version = data_version_of(txn);
    end_reader(session);
    return SQLITE_OK;
}

int session_writer(struct session *session, dt_txn **txn, char **error)
{
    if (!session->writer)
        SQL_TRY(begin_writer(session, error));
    *txn = session->writer;
    return SQLITE_OK;
}

/* A refused xBegin would leave the table out of the transaction. Without an anchor it must join, to
 * learn when a write is safe again, and so the statement fails a moment later. */
int session_join(struct session *session, char **error)
{
    dt_txn *txn;
    const int result = session_writer(session, &txn, error);
    if (result != SQLITE_BUSY_SNAPSHOT || session->hold != HOLD_UNANCHORED)
        return result;
    sqlite3_free(*error);
    *error = NULL;
    session->hold = HOLD_ANCHORED;
    session->references++;
    return SQLITE_OK;
}

int session_reader(struct session *session, dt_txn **txn, char **error)
{
    if (!session->writer && !session->reader) {
        const dt_status status = dt_txn_begin(session->db, DT_READ, &session->reader);
        if (status != DT_OK)
            return sql_failure(status, error);
    }
    *txn = session->writer ? session->writer : session->reader;
    return SQLITE_OK;
}

void session_end_idle_reader(struct session *session)
{
    if (session->cursor_count > 0 || session->hold == HOLD_ANCHORED)
        return;
    session->has_read &= session->hold == HOLD_UNANCHORED;
    if (session->reader)
        end_reader(session);
}

/* A writer's table hears the end of the transaction, as a listener does. */
static bool will_hear_end(const struct connection *connection)
{
    bool hears = connection->has_listener;
    for (const struct session *session = connection->sessions; session; session = session->next)
        hears |= session->writer != NULL;
    return hears;
}

/* If an authorizer has refused the anchor, the snapshot would never be given back. So the session
 * then only makes sure that later ones have the same data. */
static int hold_snapshot(struct session *session, char **error)
{
    struct connection *connection = session->connection;
    char *cause = NULL;
    const int result =
        will_hear_end(connection) ? SQLITE_OK : anchor_for_reading(connection, &cause);
    const bool is_refused = anchor_is_refused(result);
    if (result != SQLITE_OK && !is_refused)
        return sql_error(result, error, "%z", cause);
    sqlite3_free(cause);
    session->hold = is_refused ? HOLD_UNANCHORED : HOLD_ANCHORED;
    session->references += !is_refused;
    return SQLITE_OK;
}

static int take_snapshot(struct session *session, char **error)
{
    dt_txn *txn = NULL;
    notice_unanchored_end(session);
    SQL_TRY(session_reader(session, &txn, error));
    const bool is_between_statements = session->cursor_count == 0 && !session->writer;
    if (is_between_statements && need_same_data(session, txn, error) != SQLITE_OK) {
        /* Without an anchor the next read may be a new transaction's, so this is said only once. */
        session->has_read = session->hold != HOLD_UNANCHORED;
        return SQLITE_BUSY_SNAPSHOT;
    }
    /* Outside a transaction, a statement that writes elsewhere may read here in each of its
     * triggers. */
    sqlite3 *sqlite = session->connection->sqlite;
    if (session->hold != HOLD_ANCHORED &&
        (!sqlite3_get_autocommit(sqlite) ||
         (is_between_statements && sqlite3_txn_state(sqlite, NULL) == SQLITE_TXN_WRITE)))
        SQL_TRY(hold_snapshot(session, error));
    if (!session->has_read && !session->writer)
        session->data_version = data_version_of(txn);
    session->has_read = true;
    return SQLITE_OK;
}

int session_begin_reading(struct session *session, char **error)
{
    const int result = take_snapshot(session, error);
    if (result == SQLITE_OK)
        session->cursor_count++;
    else
        session_end_idle_reader(session);
    return result;
}

static size_t connection_cursor_count(const struct connection *connection)
{
    size_t count = 0;
    for (const struct session *session = connection->sessions; session; session = session->next)
        count += session->cursor_count;
    return count;
}

/* A transaction may have begun around the statement, or lacked its anchor. A query that has closed
 * its last cursor is ending, so a change of the schema does it no harm. */
static void hold_snapshot_late(struct session *session)
{
    struct connection *connection = session->connection;
    const bool lacked_anchor = connection->lacks_anchor;
    if (connection->fork_count != fork_count())
        return;
    if (lacked_anchor) {
        sqlite3_stmt *statement = running_alone(connection->sqlite);
        if (statement && sqlite3_stmt_readonly(statement) &&
            connection_cursor_count(connection) == 1)
            anchor_create(connection, true);
    }
    char *error = NULL;
    if ((session->hold == HOLD_NONE || (session->hold == HOLD_UNANCHORED && lacked_anchor)) &&
        !sqlite3_get_autocommit(connection->sqlite) && hold_snapshot(session, &error) != SQLITE_OK)
        session->hold = HOLD_UNANCHORED;
    sqlite3_free(error);
}

void session_end_reading(struct session *session)
{
    if (session->cursor_count == 1)
        hold_snapshot_late(session);
    if (--session->cursor_count > 0)
        return;
    scans_free_parked(session, session->hold == HOLD_ANCHORED && !session->writer ? KEPT_SCANS : 0);
    session_end_idle_reader(session);
}

int connection_begin_reading(struct connection *connection, dt_db *db, dt_txn **txn, char **error)
{
    struct session *session;
    shared_retain(db);
    SQL_TRY(session_open(connection, db, &session));
    const int result = session_begin_reading(session, error);
    if (result != SQLITE_OK) {
        session_release(session);
        return result;
    }
    *txn = session->writer ? session->writer : session->reader;
    return SQLITE_OK;
}

static struct session *session_on(const struct connection *connection, const dt_db *db)
{
    struct session *session = connection->sessions;
    while (session && session->db != db)
        session = session->next;
    return session;
}

void connection_end_reading(struct connection *connection, const dt_db *db)
{
    struct session *session = session_on(connection, db);
    session_end_reading(session);
    session_release(session);
}

/* After the first failure, the other files are left for the rollback that follows. */
static int end_writers(struct connection *connection, bool commit, char **error)
{
    int result = SQLITE_OK;
    connection->innermost_savepoint = -1;
    for (struct session *session = connection->sessions, *next; session && result == SQLITE_OK;
         session = next) {
        next = session->next;
        if (!session->writer)
            continue;
        const uint64_t committed_version = data_version_of(session->writer);
        dt_status status = DT_OK;
        if (commit)
            status = dt_txn_commit(session->writer);
        else
            dt_txn_rollback(session->writer);
        result = status == DT_OK ? SQLITE_OK : sql_failure(status, error);
        if (commit && status == DT_OK)
            session->data_version = committed_version;
        session->writer = NULL;
        session->generation++;
        if (session->cursor_count > 0) /* invariant 1; after a failure the next read begins one */
            dt_txn_begin(session->db, DT_READ, &session->reader);
        session_end_idle_reader(session);
        session_release(session);
    }
    return result;
}

int connection_commit(struct connection *connection, char **error)
{
    SQL_TRY(connection_need_own_process(connection, error));
    const struct session *writing = connection->sessions;
    while (writing && !writing->writer)
        writing = writing->next;
    if (writing)
        SQL_TRY(host_lock_for_commit(connection, error));
    return end_writers(connection, true, error);
}

void connection_end(struct connection *connection)
{
    end_writers(connection, false, NULL);
    connection->returning.statement = NULL;
    for (struct session *session = connection->sessions, *next; session; session = next) {
        next = session->next;
        const bool was_anchored = session->hold == HOLD_ANCHORED;
        session->hold = HOLD_NONE;
        session_end_idle_reader(session);
        if (was_anchored)
            session_release(session);
    }
}

/* A table that joins late is told of the innermost savepoint again, though it is older by now. */
int connection_savepoint(struct connection *connection, int number, char **error)
{
    SQL_TRY(connection_need_own_process(connection, error));
    if (number <= connection->innermost_savepoint)
        return SQLITE_OK;
    for (struct session *session = connection->sessions; session; session = session->next) {
        const int result = session->writer ? push_savepoint(session, number, error) : SQLITE_OK;
        if (result != SQLITE_OK) {
            connection_release(connection, number);
            return result;
        }
    }
    connection->innermost_savepoint = number;
    return SQLITE_OK;
}

static void release_savepoints_above(struct session *session, int number)
{
    while (session->savepoints[session->savepoint_count - 1] > number)
        dt_txn_release(session->writer, --session->savepoint_count);
}

void connection_release(struct connection *connection, int number)
{
    if (connection->innermost_savepoint >= number)
        connection->innermost_savepoint = number > 0 ? number - 1 : -1;
    for (struct session *session = connection->sessions; session; session = session->next)
        if (session->writer)
            release_savepoints_above(session, number - 1);
}

/* A savepoint that a session never saw is older than its writer. */
void connection_rollback_to(struct connection *connection, int number)
{
    connection->innermost_savepoint = number;
    connection->returning.statement = NULL;
    for (struct session *session = connection->sessions; session; session = session->next) {
        if (session->writer) {
            release_savepoints_above(session, number);
            dt_txn_rollback_to(session->writer, session->savepoint_count - 1);
            session->generation++;
        }
    }
}

dt_txn *connection_writer(struct connection *connection, const dt_db *db)
{
    const struct session *session = session_on(connection, db);
    return session ? session->writer : NULL;
}

/* SQLite reports no earlier savepoint to a new table, and nothing more to a dropped one. So a
 * change of the schema first brings a listener (see anchor.c) into the transaction,
 * and SQLite reports every savepoint and the outcome to that. */
int connection_join(struct connection *connection, dt_db *db, dt_txn **txn, char **error)
{
    SQL_TRY(anchor_for_writing(connection, error));
    struct session *session;
    shared_retain(db);
    SQL_TRY(session_open(connection, db, &session));
    const int result = session_writer(session, txn, error);
    session->generation++;
    session_release(session);
    return result;
}

void connection_unreference(void *context)
{
    struct connection *connection = context;
    if (--connection->references > 0)
        return;
    connection_end(connection);
    bindings_free(connection);
    search_results_free(connection->search_results);
    sqlite3_free(connection->initial_folder);
    sqlite3_free(connection);
}
