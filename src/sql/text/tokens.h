/* Just enough of SQL's lexical rules to find a keyword that is not in a string or a comment. */
#ifndef SQL_TOKENS_H
#define SQL_TOKENS_H

#include <stdbool.h>
#include <stddef.h>

struct token {
    enum token_kind {
        TOKEN_END,
        TOKEN_WORD,    /* a keyword or a bare name */
        TOKEN_QUOTED,  /* in any of SQL's four kinds of quotes */
        TOKEN_LITERAL, /* a number or a blob */
        TOKEN_SYMBOL,  /* one character */
    } kind;
    const char *start;
    size_t size;
};

/* Reads the next token and moves `sql` past it. */
struct token token_next(const char **sql);

/* Whether it is this keyword, in any case, or this symbol. */
bool token_is(struct token token, const char *word);

/* Whether it is a bare or quoted form of the name, in any case. */
bool token_names(struct token token, const char *name);

bool token_names_rowid(struct token token);

/* Whether it is quoted text or a blob that the end of the SQL has cut short. */
bool token_is_unclosed(struct token token);

/* Without its quotes, for sqlite3_free(). NULL: out of memory. */
char *token_text(struct token token);

/* Moves `sql` past these keywords or symbols, which spaces separate, if they all come next. */
bool accept_words(const char **sql, const char *words);

/* Whether it is one of the keywords, which spaces separate. */
bool token_is_among(struct token token, const char *words);

/* Whether the text has a bare or quoted form of the name. */
bool text_names(const char *sql, const char *name);

#endif
