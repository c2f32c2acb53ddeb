#include "sql/sql.h"

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool is_word_character(char c)
{
    return is_digit(c) || c == '_' || c == '$' || (c & 0x80) ||
           ((c | 0x20) >= 'a' && (c | 0x20) <= 'z');
}

static const char *skip_blanks(const char *at)
{
    for (;;) {
        at += strspn(at, " \t\n\f\r");
        if (at[0] == '-' && at[1] == '-') {
            at += strcspn(at, "\n");
        } else if (at[0] == '/' && at[1] == '*') {
            const char *end = strstr(at + 2, "*/");
            at = end ? end + 2 : at + strlen(at);
        } else {
            return at;
        }
    }
}

static const char *skip_quoted(const char *at)
{
    const int closing = *at == '[' ? ']' : *at;
    for (at++; *at; at++)
        if (*at == closing && (closing == ']' || *++at != closing))
            return at + (closing == ']');
    return at;
}

struct token token_next(const char **sql)
{
    const char *start = skip_blanks(*sql), *end = start;
    enum token_kind kind = TOKEN_END;
    if (*start && strchr("'\"`[", *start)) {
        kind = TOKEN_QUOTED;
        end = skip_quoted(start);
    } else if ((*start | 0x20) == 'x' && start[1] == '\'') {
        kind = TOKEN_LITERAL;
        end = skip_quoted(start + 1);
    } else if (is_word_character(*start)) {
        kind = is_digit(*start) ? TOKEN_LITERAL : TOKEN_WORD;
        while (is_word_character(*end) || (kind == TOKEN_LITERAL && *end == '.'))
            end++;
    } else if (*start) {
        kind = TOKEN_SYMBOL;
        end++;
    }
    *sql = end;
    return (struct token){kind, start, (size_t)(end - start)};
}

bool token_is(struct token token, const char *word)
{
    return token.kind != TOKEN_QUOTED && strlen(word) == token.size &&
           sqlite3_strnicmp(token.start, word, (int)token.size) == 0;
}

/* The characters between the quotes, where a doubled quote is one. */
static const char *next_character(struct token token, const char *at)
{
    return at + 1 + (*at == token.start[0] && token.start[0] != '[');
}

bool token_names(struct token token, const char *name)
{
    if (token.kind != TOKEN_QUOTED)
        return token.kind == TOKEN_WORD && token_is(token, name);
    for (const char *at = token.start + 1; at < token.start + token.size - 1;
         at = next_character(token, at))
        if (sqlite3_strnicmp(at, name++, 1) != 0)
            return false;
    return *name == '\0';
}

bool token_names_rowid(struct token token)
{
    return token_names(token, "rowid") || token_names(token, "oid") ||
           token_names(token, "_rowid_");
}

bool token_is_unclosed(struct token token)
{
    const bool is_blob = token.kind == TOKEN_LITERAL && !is_digit(token.start[0]);
    if (token.kind != TOKEN_QUOTED && !is_blob)
        return false;
    if (token.start[0] == '[')
        return token.start[token.size - 1] != ']';
    size_t quotes = 0;
    for (size_t i = 0; i < token.size; i++)
        quotes += token.start[i] == token.start[is_blob];
    return quotes % 2;
}

char *token_text(struct token token)
{
    char *text = sqlite3_malloc64(token.size + 1), *to = text;
    if (!text)
        return NULL;
    if (token.kind != TOKEN_QUOTED)
        to = mempcpy(text, token.start, token.size);
    else
        for (const char *at = token.start + 1; at < token.start + token.size - 1;
             at = next_character(token, at))
            *to++ = *at;
    *to = '\0';
    return text;
}

bool accept_words(const char **sql, const char *words)
{
    const char *rest = *sql;
    for (struct token word; (word = token_next(&words)).kind != TOKEN_END;) {
        const struct token token = token_next(&rest);
        if (token.size != word.size || sqlite3_strnicmp(token.start, word.start, (int)word.size))
            return false;
    }
    *sql = rest;
    return true;
}

bool token_is_among(struct token token, const char *words)
{
    for (size_t size; token.kind == TOKEN_WORD && *words; words += size + (words[size] == ' '))
        if ((size = strcspn(words, " ")) == token.size &&
            sqlite3_strnicmp(token.start, words, (int)size) == 0)
            return true;
    return false;
}

bool text_names(const char *sql, const char *name)
{
    for (struct token token; (token = token_next(&sql)).kind != TOKEN_END;)
        if (token_names(token, name))
            return true;
    return false;
}
