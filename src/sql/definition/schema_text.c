/* Writing a table's definition as SQL. */
#include "clauses.h"

/* The words that would give a type another affinity than NUMERIC, or hide its column. */
static bool is_numeric_type(const struct clause *type)
{
    static const char *const WORDS[] = {"INT",  "CHAR", "CLOB", "TEXT",  "BLOB",
                                        "REAL", "FLOA", "DOUB", "HIDDEN"};
    for (const char *at = type->start; at < type->end; at++)
        for (size_t i = 0; i < sizeof WORDS / sizeof WORDS[0]; i++)
            if (sqlite3_strnicmp(at, WORDS[i], (int)strlen(WORDS[i])) == 0)
                return false;
    return type->end > type->start;
}

static void append_name_and_type(sqlite3_str *sql, const dt_column *column, struct clause clause)
{
    sqlite3_str_appendf(sql, "\"%w\"", column->name);
    if ((column->flags & DT_NUMERIC) && clause_find(&clause, CLAUSE_TYPE, column->name) &&
        is_numeric_type(&clause))
        sqlite3_str_appendf(sql, " %.*s", (int)(clause.end - clause.start), clause.start);
    else if (*sql_type_name(column))
        sqlite3_str_appendf(sql, " %s", sql_type_name(column));
}

/* Without the table's name before its columns, since the table may have been renamed. */
static void append_clause(sqlite3_str *sql, const char *separator, const struct clause *clause)
{
    const char *copied = clause->start;
    sqlite3_str_appendall(sql, separator);
    for (const char *rest = copied; rest < clause->end;) {
        const struct token token = token_next(&rest);
        const char *after = rest;
        if (token.kind == TOKEN_SYMBOL || !accept_words(&after, ".") ||
            token_next(&(const char *){after}).kind == TOKEN_LITERAL || after > clause->end)
            continue;
        sqlite3_str_append(sql, copied, (int)(token.start - copied));
        copied = rest = after;
    }
    sqlite3_str_append(sql, copied, (int)(clause->end - copied));
}

/* The columns as SQLite must know them to compare their values. */
static sqlite3_str *begin_columns(const char *name, const dt_table *table, bool has_not_null)
{
    const struct clause clauses = clauses_of(table->declaration);
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE TABLE \"%w\"(", name);
    for (size_t i = 0; i < table->column_count; i++) {
        const dt_column *column = &table->columns[i];
        sqlite3_str_appendall(sql, i ? ", " : "");
        append_name_and_type(sql, column, clauses);
        if (has_not_null && (column->flags & (DT_NOT_NULL | DT_ROW_ID)))
            sqlite3_str_appendall(sql, " NOT NULL");
        if (strcmp(sql_collation_name(column), "BINARY") != 0)
            sqlite3_str_appendf(sql, " COLLATE %s", sql_collation_name(column));
    }
    return sql;
}

static char *finish(sqlite3_str *sql)
{
    sqlite3_str_appendall(sql, ")");
    return sqlite3_str_finish(sql);
}

char *table_declaration(const char *name, const dt_table *definition)
{
    return finish(begin_columns(name, definition, true));
}

char *table_with_checks(const char *name, const dt_table *definition)
{
    sqlite3_str *sql = begin_columns(name, definition, false);
    for (struct clause clause = clauses_of(definition->declaration);
         clause_find(&clause, CLAUSE_CHECK, NULL);)
        append_clause(sql, ", ", &clause);
    return finish(sql);
}

static void append_column(sqlite3_str *sql, const dt_column *column, struct clause clause)
{
    append_name_and_type(sql, column, clause);
    sqlite3_str_appendf(sql, "%s%s",
                        column->flags & DT_ROW_ID     ? " PRIMARY KEY"
                        : column->flags & DT_NOT_NULL ? " NOT NULL"
                                                      : "",
                        column->flags & DT_AUTOINCREMENT ? " AUTOINCREMENT" : "");
    if (column->flags & (DT_NOCASE | DT_RTRIM))
        sqlite3_str_appendf(sql, " COLLATE %s", sql_collation_name(column));
    if (column->default_value.type != DT_NULL) {
        sqlite3_str_appendall(sql, " DEFAULT ");
        literal_append(sql, column, column->default_value);
    }
    while (clause_next(&clause))
        if (token_names(clause.column, column->name) &&
            (clause.kind == CLAUSE_CHECK || clause.kind == CLAUSE_REFERENCES ||
             (clause.kind == CLAUSE_DEFAULT && (column->flags & DT_NO_DEFAULT))))
            append_clause(sql, " ", &clause);
}

static void append_index_columns(sqlite3_str *sql, const dt_index_definition *index)
{
    static const char *const COLLATE[] = {"", " COLLATE BINARY", " COLLATE NOCASE",
                                          " COLLATE RTRIM"};
    for (size_t i = 0; i < index->column_count; i++)
        sqlite3_str_appendf(sql, "%s\"%w\"%s%s", i ? ", " : "(", index->columns[i].name,
                            COLLATE[dt_index_collation(index->flags, i)],
                            index->columns[i].descending ? " DESC" : "");
    sqlite3_str_appendall(sql, ")");
}

size_t column_position(const dt_table *table, const char *name)
{
    size_t position = 0;
    while (position < table->column_count && sqlite3_stricmp(table->columns[position].name, name))
        position++;
    return position;
}

/* One INTEGER column would become the row id, so its index does not count. */
const dt_index_definition *table_primary_key(const dt_table *table)
{
    for (size_t i = 0; i < table->column_count; i++)
        if (table->columns[i].flags & DT_ROW_ID)
            return NULL;
    for (size_t i = 0; i < table->index_count; i++) {
        const dt_index_definition *index = &table->indexes[i]->definition;
        bool is_key =
            (index->flags & DT_INDEX_UNIQUE) && sqlite3_strglob("*_pkey", index->name) == 0;
        for (size_t j = 0; is_key && j < index->column_count; j++) {
            const dt_column *column =
                &table->columns[column_position(table, index->columns[j].name)];
            is_key = (column->flags & DT_NOT_NULL) &&
                     (index->column_count > 1 || column->type != DT_COLUMN_INTEGER);
        }
        if (is_key)
            return index;
    }
    return NULL;
}

char *table_statement(const dt_table *table, const dt_index_definition *primary_key)
{
    struct clause clause = clauses_of(table->declaration);
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE TABLE \"%w\"(", table->name);
    for (size_t i = 0; i < table->column_count; i++) {
        sqlite3_str_appendall(sql, i ? ", " : "");
        append_column(sql, &table->columns[i], clause);
    }
    if (primary_key) {
        sqlite3_str_appendall(sql, ", PRIMARY KEY");
        append_index_columns(sql, primary_key);
    }
    while (clause_next(&clause))
        if (clause.column.kind == TOKEN_END &&
            (clause.kind == CLAUSE_CHECK || clause.kind == CLAUSE_REFERENCES))
            append_clause(sql, ", ", &clause);
    return finish(sql);
}

char *index_statement(const char *table, const dt_index_definition *index)
{
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE %sINDEX \"%w\" ON \"%w\"",
                        index->flags & DT_INDEX_UNIQUE ? "UNIQUE " : "", index->name, table);
    append_index_columns(sql, index);
    return sqlite3_str_finish(sql);
}
