/* A connection's transactions: one on each file, whichever of its tables take part. */
#include <limits.h>

#include "internal.h"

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
    /* No caller can take an error. The commits are in the log, which the next open replays. */
    if (shared_release(session->db) != DT_OK)
        sqlite3_log(SQLITE_WARNING, "dualtree: %s", dt_last_error());
    sqlite3_free(session->savepoints);
    sqlite3_free(session);
}

/* Open queries keep their own snapshots. */
static void end_reader(struct session *session)
{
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

int session_writer(struct session *session, dt_txn **txn, char **error)
{
    if (!session->writer) {
        SQL_TRY(session_need_writable(session, error));
        const dt_status status = dt_txn_begin(session->db, DT_WRITE, &session->writer);
        if (status != DT_OK)
            return sql_failure(status, error);
        session->savepoint_count = 0;
        const int result = push_savepoint(session, INT_MIN, error);
        if (result != SQLITE_OK) {
            dt_txn_rollback(session->writer);
            session->writer = NULL;
            return result;
        }
        session->references++;
        end_reader(session);
    }
    session->generation++;
    *txn = session->writer;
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
    if (session->reader && session->cursor_count == 0)
        end_reader(session);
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
        dt_status status = DT_OK;
        if (commit)
            status = dt_txn_commit(session->writer);
        else
            dt_txn_rollback(session->writer);
        result = status == DT_OK ? SQLITE_OK : sql_failure(status, error);
        session->writer = NULL;
        session->generation++;
        session_release(session);
    }
    return result;
}

int connection_commit(struct connection *connection, char **error)
{
    SQL_TRY(connection_need_own_process(connection, error));
    return end_writers(connection, true, error);
}

void connection_rollback(struct connection *connection)
{
    end_writers(connection, false, NULL);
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
    for (const struct session *session = connection->sessions; session; session = session->next)
        if (session->db == db)
            return session->writer;
    return NULL;
}

/* SQLite reports no earlier savepoint to a new table, and nothing more to a dropped one. So a
 * change of the schema first brings the listener (see transaction_methods.c) into the transaction,
 * and SQLite reports every savepoint and the outcome to that. */
int connection_join(struct connection *connection, dt_db *db, dt_txn **txn, char **error)
{
    const int joined = sqlite3_exec(connection->sqlite,
                                    "DELETE FROM main." LISTENER_NAME " WHERE 0", NULL, NULL, NULL);
    if (joined != SQLITE_OK)
        return sql_error(joined, error, "%s", sqlite3_errmsg(connection->sqlite));
    if (!connection->has_listener)
        return sql_error(SQLITE_ERROR, error,
                         "the name " LISTENER_NAME " is reserved: rename that table");
    struct session *session;
    shared_retain(db);
    SQL_TRY(session_open(connection, db, &session));
    const int result = session_writer(session, txn, error);
    session_release(session);
    return result;
}

void connection_unreference(void *context)
{
    struct connection *connection = context;
    if (--connection->references > 0)
        return;
    connection_rollback(connection);
    bindings_free(connection);
    search_results_free(connection->search_results);
    sqlite3_free(connection->initial_folder);
    sqlite3_free(connection);
}
