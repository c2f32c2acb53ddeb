/* The clauses of a table's declaration: the text between the parentheses of its CREATE TABLE, with
 * the definitions of added columns after it. It is kept only for what a dt_table cannot say: CHECK,
 * REFERENCES, a computed DEFAULT and the name of a mixed column's type. */
#ifndef SQL_CLAUSES_H
#define SQL_CLAUSES_H

#include "sql/internal.h"

struct clause {
    enum clause_kind {
        CLAUSE_TYPE, /* it may be empty */
        CLAUSE_DEFAULT,
        CLAUSE_CHECK,
        CLAUSE_REFERENCES,
        CLAUSE_OTHER,
    } kind;
    struct token column;     /* whose definition it is in; TOKEN_END in a table constraint */
    const char *start, *end; /* with its CONSTRAINT name */
    const char *body;        /* after that name and its first keyword */
};

/* Before the first clause. A declaration that is missing or malformed has none. */
struct clause clauses_of(const char *declaration);

bool clause_next(struct clause *clause);

/* Moves on to the next clause of this kind in the column's definition, or for NULL in any place. */
bool clause_find(struct clause *clause, enum clause_kind kind, const char *column);

/* The parent table of a CLAUSE_REFERENCES. `rest` is left after it. */
struct token clause_parent(const struct clause *clause, const char **rest);

/* The declaration in a CREATE TABLE statement, for sqlite3_free(). NULL: out of memory. */
char *declaration_of_statement(const char *create_table);

#endif
