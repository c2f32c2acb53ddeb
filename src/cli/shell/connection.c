/* Opens the shell's SQLite connection and attaches the file's tables to it. Its authorizer refuses
 * statements whose effect would exist only in SQLite's memory, and be lost when the shell exits. */
#include "shell.h"

#include "cli/command/command.h"
#include "cli/output/output.h"

enum { STEPS_BETWEEN_INTERRUPT_CHECKS = 4096 };

bool name_is_reserved(const char *name)
{
    return sqlite3_strlike("sqlite\\_%", name, '\\') == 0 ||
           sqlite3_stricmp(name, SCHEMA_VIEW_NAME) == 0 ||
           sqlite3_stricmp(name, SEQUENCE_VIEW_NAME) == 0 ||
           sqlite3_stricmp(name, "dualtree_transaction") == 0 ||
           sqlite3_stricmp(name, "dualtree_anchor") == 0 ||
           sqlite3_stricmp(name, "dualtree_counters") == 0;
}

/* Any other pragma would describe the database in memory, as if it were the file. Those that only
 * tune SQLite's storage may be set, as scripts do, and are ignored. */
static int judge_pragma(const char *name, const char *value)
{
    const struct token word = {TOKEN_WORD, name, strlen(name)};
    if (token_is_among(
            word,
            "case_sensitive_like collation_list compile_options database_list defer_foreign_keys "
            "foreign_keys function_list module_list query_only recursive_triggers "
            "table_info table_list table_xinfo temp_store"))
        return SQLITE_OK;
    if (token_is(word, "encoding"))
        return !value                                    ? SQLITE_OK
               : sqlite3_strlike("UTF%8", value, 0) == 0 ? SQLITE_IGNORE
                                                         : SQLITE_DENY;
    if (mirror_has_pragma(name))
        return value ? SQLITE_DENY : SQLITE_OK; /* ddl.c sets it */
    if (token_is_among(word, "optimize shrink_memory wal_checkpoint"))
        return SQLITE_IGNORE;
    return value && token_is_among(word, "analysis_limit auto_vacuum busy_timeout cache_size "
                                         "journal_mode journal_size_limit legacy_file_format "
                                         "locking_mode mmap_size page_size synchronous "
                                         "wal_autocheckpoint writable_schema")
               ? SQLITE_IGNORE
               : SQLITE_DENY;
}

static const char *refusal_in_main(int action)
{
    switch (action) {
    case SQLITE_CREATE_TRIGGER:
        return TRIGGER_REFUSAL;
    case SQLITE_CREATE_VTABLE:
        return "CREATE VIRTUAL TABLE; one named temp.NAME lasts until the command ends";
    case SQLITE_CREATE_TABLE:
    case SQLITE_CREATE_INDEX:
    case SQLITE_CREATE_VIEW:
    case SQLITE_DROP_VIEW:
    case SQLITE_DROP_VTABLE:
    case SQLITE_ALTER_TABLE:
        return "this form of change to the schema";
    default:
        return NULL;
    }
}

static int authorize(void *context, int action, const char *first, const char *second,
                     const char *schema, const char *trigger)
{
    (void)trigger;
    struct shell *shell = context;
    if (shell->runs_own_sql)
        return SQLITE_OK;
    if (action == SQLITE_ALTER_TABLE)
        schema = first;
    const char *refusal = refusal_in_main(action), *detail = "";
    if (refusal && schema && strcmp(schema, "main") != 0)
        refusal = NULL;
    if (action == SQLITE_ATTACH && (!first || !*first || strcmp(first, ":memory:") == 0 ||
                                    sqlite3_strglob("file:*", first) == 0))
        refusal = "ATTACH of anything but the plain path of an SQLite file";
    const int verdict = action == SQLITE_PRAGMA ? judge_pragma(first, second) : SQLITE_OK;
    if (verdict == SQLITE_DENY) {
        refusal = "PRAGMA ";
        detail = first;
    }
    if (refusal && shell->refusal.size == 0)
        text_printf(&shell->refusal, "%s%s", refusal, detail);
    return refusal ? SQLITE_DENY : verdict;
}

static char *attachment(const struct shell *shell, const char *table)
{
    return require_memory(sqlite3_mprintf("\"%w\" USING dualtree(%Q%s)", table, shell->path,
                                          shell->is_read_only ? ", readonly=on" : ""));
}

bool shell_attach(struct shell *shell, const char *table)
{
    return shell_execute(shell, "CREATE VIRTUAL TABLE main.%z", attachment(shell, table));
}

/* Each CREATE VIRTUAL TABLE reads the whole schema. Writing its rows instead takes linear time, and
 * SQLite connects a table only when a statement names it. */
static bool list_tables_in_main(struct shell *shell, dt_txn *txn)
{
    const dt_table *table;
    dt_status status;
    for (size_t i = 0; (status = dt_table_at(txn, i, &table)) == DT_OK; i++) {
        if (name_is_reserved(table->name)) {
            print_error(SUCCESS, "table %s is left out, as its name is reserved in SQL",
                        table->name);
            continue;
        }
        char *definition = attachment(shell, table->name);
        const bool is_listed = shell_execute(
            shell,
            "INSERT INTO main.sqlite_master VALUES ('table', %Q, %Q, 0, 'CREATE VIRTUAL TABLE %q')",
            table->name, table->name, definition);
        sqlite3_free(definition);
        if (!is_listed)
            return false;
    }
    return status == DT_END || shell_check(shell, status);
}

static bool attach_all(struct shell *shell)
{
    dt_txn *txn;
    if (!shell_execute(shell, "PRAGMA writable_schema = ON; BEGIN") ||
        !shell_begin_reading(shell, &txn))
        return false;
    const bool is_listed = list_tables_in_main(shell, txn);
    shell_end_reading(shell);
    return is_listed && schema_view_create(shell) &&
           shell_execute(shell, "COMMIT; PRAGMA writable_schema = RESET") && mirror_load(shell);
}

static int should_stop(void *context)
{
    (void)context;
    return interrupt_is_pending();
}

bool shell_connect(struct shell *shell)
{
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    if (!shell_check_sqlite(shell, sqlite3_open_v2(":memory:", &shell->sqlite, flags, NULL)) ||
        sql_register_on(shell->sqlite, shell->db, &shell->connection, &shell->error) != SQLITE_OK)
        return false;
    sqlite3_set_authorizer(shell->sqlite, authorize, shell);
    sqlite3_progress_handler(shell->sqlite, STEPS_BETWEEN_INTERRUPT_CHECKS, should_stop, NULL);
    return attach_all(shell);
}

void shell_disconnect(struct shell *shell)
{
    sqlite3_close(shell->sqlite);
    sqlite3_free(shell->error);
    text_free(&shell->refusal);
    text_free(&shell->unloaded_statements);
}
