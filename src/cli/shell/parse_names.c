/* Parses the keywords and names at the start of a statement. */
#include "shell.h"

bool accept_name(const char **sql, struct sql_name *name)
{
    const char *rest = *sql;
    struct token token = token_next(&rest);
    name->schema = UNQUALIFIED;
    if (accept_words(&rest, ".")) {
        name->schema = token_names(token, "main") ? IN_MAIN : ELSEWHERE;
        token = token_next(&rest);
    }
    if ((token.kind != TOKEN_WORD && token.kind != TOKEN_QUOTED) || token_is_unclosed(token))
        return false;
    char *text = require_memory(token_text(token));
    snprintf(name->text, sizeof name->text, "%s", text);
    sqlite3_free(text);
    *sql = rest;
    return true;
}

bool name_is_outside_file(struct shell *shell, const struct sql_name *name, const char *type)
{
    if (name->schema != UNQUALIFIED)
        return name->schema == ELSEWHERE;
    sqlite3_stmt *query;
    sqlite3_prepare_v2(shell->sqlite,
                       "SELECT 1 FROM sqlite_temp_master WHERE name = ?1 COLLATE NOCASE AND "
                       "type IN (?2, iif(?2 = 'table', 'view', NULL))",
                       -1, &query, NULL);
    sqlite3_bind_text(query, 1, name->text, -1, SQLITE_STATIC);
    sqlite3_bind_text(query, 2, type, -1, SQLITE_STATIC);
    /* In doubt it is left to SQLite, where the authorizer guards the file's tables. */
    const bool is_temporary = sqlite3_step(query) != SQLITE_DONE;
    sqlite3_finalize(query);
    return is_temporary;
}
