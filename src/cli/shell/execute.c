/* What the rest of the shell is built on: recording errors, running the shell's own SQL, and
 * reading or changing the file within SQLite's current transaction. */
#include "cli/output/output.h"
#include "shell.h"

bool shell_fail(struct shell *shell, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = require_memory(sqlite3_vmprintf(format, arguments));
    va_end(arguments);
    sqlite3_free(shell->error);
    shell->error = message;
    return false;
}

bool shell_check(struct shell *shell, dt_status status)
{
    if (status != DT_OK)
        sql_failure(status, &shell->error);
    return status == DT_OK;
}

bool shell_check_sqlite(struct shell *shell, int result)
{
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return true;
    if (shell->refusal.size > 0)
        return shell_fail(shell, "dualtree does not support %s", shell->refusal.data);
    const char *message = sqlite3_errmsg(shell->sqlite);
    if (sqlite3_strglob("UPSERT not implemented*", message) == 0)
        return shell_fail(shell,
                          "dualtree does not support upserts (ON CONFLICT DO); use INSERT OR "
                          "IGNORE and then UPDATE, or INSERT OR REPLACE");
    return shell_fail(shell, "%s", message);
}

bool shell_execute(struct shell *shell, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *sql = require_memory(sqlite3_vmprintf(format, arguments));
    va_end(arguments);
    shell->runs_own_sql = true;
    const int result = sqlite3_exec(shell->sqlite, sql, NULL, NULL, NULL);
    shell->runs_own_sql = false;
    sqlite3_free(sql);
    return shell_check_sqlite(shell, result);
}

bool shell_begin_reading(struct shell *shell, dt_txn **txn)
{
    return connection_begin_reading(shell->connection, shell->db, txn, &shell->error) == SQLITE_OK;
}

void shell_end_reading(struct shell *shell)
{
    connection_end_reading(shell->connection, shell->db);
}

bool shell_atomically(struct shell *shell, shell_work *work, void *context)
{
    const char *undo = sqlite3_get_autocommit(shell->sqlite)
                           ? "ROLLBACK"
                           : "ROLLBACK TO dualtree_change; RELEASE dualtree_change";
    if (!shell_execute(shell, "SAVEPOINT dualtree_change"))
        return false;
    dt_txn *txn;
    if (connection_join(shell->connection, shell->db, &txn, &shell->error) == SQLITE_OK &&
        work(context, txn) && shell_execute(shell, "RELEASE dualtree_change"))
        return true;
    /* This fails only if the error has rolled everything back already. */
    sqlite3_exec(shell->sqlite, undo, NULL, NULL, NULL);
    return false;
}
