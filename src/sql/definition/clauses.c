#include "clauses.h"

/* The text may come from any caller or file, and parts of it are put into statements. */
static bool is_well_formed(const char *declaration)
{
    size_t depth = 0;
    for (struct token token; (token = token_next(&declaration)).kind != TOKEN_END;) {
        if (token_is(token, ";") || (token_is(token, ")") && depth-- == 0) ||
            token_is_unclosed(token))
            return false;
        depth += token_is(token, "(");
    }
    return depth == 0;
}

struct clause clauses_of(const char *declaration)
{
    return (struct clause){.end = declaration && is_well_formed(declaration) ? declaration : ""};
}

/* NULL and DEFAULT also occur inside clauses: NOT NULL, DEFAULT NULL, ON DELETE SET DEFAULT. */
static bool begins_clause(struct token previous, struct token token, const char *rest)
{
    if (token_is_among(previous, "SET NOT DEFAULT"))
        return false;
    if (token_is(token, "NOT"))
        return !token_is(token_next(&rest), "DEFERRABLE");
    return token_is_among(token, "CONSTRAINT PRIMARY NULL UNIQUE CHECK DEFAULT COLLATE REFERENCES "
                                 "FOREIGN");
}

/* `previous` is the token before `at`. */
static const char *end_of_clause(const char *at, struct token previous, bool awaits_references)
{
    for (size_t depth = 0;;) {
        const char *rest = at;
        const struct token token = token_next(&rest);
        if (token.kind == TOKEN_END || (depth == 0 && token_is(token, ",")))
            return at;
        if (awaits_references && token_is(token, "REFERENCES"))
            awaits_references = false;
        else if (depth == 0 && begins_clause(previous, token, rest))
            return at;
        depth = depth + token_is(token, "(") - token_is(token, ")");
        /* The DEFAULT of SET DEFAULT takes no value. */
        previous = token_is(previous, "SET") ? (struct token){0} : token;
        at = rest;
    }
}

bool clause_next(struct clause *clause)
{
    const char *rest = clause->end;
    const bool begins_item = accept_words(&rest, ",") || !clause->start;
    struct token token = token_next(&rest);
    if (token.kind == TOKEN_END)
        return false;
    if (begins_item && !token_is_among(token, "CONSTRAINT PRIMARY UNIQUE CHECK FOREIGN")) {
        const char *end = end_of_clause(rest, (struct token){0}, false), *type = rest;
        type = end > rest ? token_next(&type).start : end;
        *clause = (struct clause){CLAUSE_TYPE, token, type, end, type};
        return true;
    }
    clause->column = begins_item ? (struct token){0} : clause->column;
    clause->start = token.start;
    if (token_is(token, "CONSTRAINT")) {
        token_next(&rest);
        const char *after = rest;
        const struct token keyword = token_next(&after);
        if (keyword.kind == TOKEN_WORD)
            token = keyword, rest = after;
    }
    clause->body = rest;
    clause->end = end_of_clause(rest, token, token_is(token, "FOREIGN"));
    clause->kind = token_is(token, "DEFAULT")                    ? CLAUSE_DEFAULT
                   : token_is(token, "CHECK")                    ? CLAUSE_CHECK
                   : token_is_among(token, "REFERENCES FOREIGN") ? CLAUSE_REFERENCES
                                                                 : CLAUSE_OTHER;
    return true;
}

bool clause_find(struct clause *clause, enum clause_kind kind, const char *column)
{
    while (clause_next(clause))
        if (clause->kind == kind && (!column || token_names(clause->column, column)))
            return true;
    return false;
}

struct token clause_parent(const struct clause *clause, const char **rest)
{
    *rest = clause->start;
    while (*rest < clause->end && !token_is(token_next(rest), "REFERENCES"))
        continue;
    return token_next(rest);
}

char *declaration_of_statement(const char *create_table)
{
    struct token token;
    while ((token = token_next(&create_table)).kind != TOKEN_END && !token_is(token, "("))
        continue;
    const char *end = create_table, *rest = create_table;
    for (size_t depth = 1; (token = token_next(&rest)).kind != TOKEN_END; end = rest)
        if ((depth = depth + token_is(token, "(") - token_is(token, ")")) == 0)
            break;
    return sqlite3_mprintf("%.*s", (int)(end - create_table), create_table);
}
