/* Reads the input a character at a time, tracking quotes and comments to find where each statement
 * ends. */
#include "input.h"

#include <errno.h>
#include <inttypes.h>

#include "cli/output/output.h"
#include "sql/sql.h"

enum { MAX_STATEMENT_MIB = 256 };

static const char BYTE_ORDER_MARK[] = "\xef\xbb\xbf";

struct scanner {
    enum { IN_CODE, IN_QUOTES, IN_LINE_COMMENT, IN_BLOCK_COMMENT } place;
    char closing_quote;
    char previous; /* 0 if it cannot be the first half of a comment's mark */
    size_t clause; /* where the text after the last semicolon starts */
};

/* Returns whether the character is outside quotes and comments, or opens them. */
static bool scan(struct scanner *scanner, char character)
{
    const char previous = scanner->previous;
    scanner->previous = 0;
    switch (scanner->place) {
    case IN_QUOTES:
        scanner->place = character == scanner->closing_quote ? IN_CODE : IN_QUOTES;
        return false;
    case IN_LINE_COMMENT:
        scanner->place = character == '\n' ? IN_CODE : IN_LINE_COMMENT;
        return false;
    case IN_BLOCK_COMMENT:
        if (previous == '*' && character == '/')
            scanner->place = IN_CODE;
        else
            scanner->previous = character;
        return false;
    case IN_CODE:
        break;
    }
    if (previous == '-' && character == '-') {
        scanner->place = IN_LINE_COMMENT;
    } else if (previous == '/' && character == '*') {
        scanner->place = IN_BLOCK_COMMENT;
    } else if (character == '\'' || character == '"' || character == '`' || character == '[') {
        scanner->place = IN_QUOTES;
        scanner->closing_quote = (char)(character == '[' ? ']' : character);
    } else {
        scanner->previous = character;
    }
    return true;
}

/* Only a trigger goes on past its first semicolon, up to a clause that is just END. Asking SQLite
 * at every one would take quadratic time. */
static bool semicolon_ends(struct scanner *scanner, const struct text *statement)
{
    const bool is_first = scanner->clause == 0;
    const char *clause = statement->data + scanner->clause;
    scanner->clause = statement->size;
    if (is_first)
        return sqlite3_complete(clause);
    return token_is(token_next(&clause), "END") && token_is(token_next(&clause), ";");
}

static int read_typed(struct sql_input *input, bool is_in_statement)
{
    if (!input->line || !*input->line)
        input->line =
            editor_read_line(input->editor, is_in_statement ? "     ...> " : "dualtree> ");
    return input->line ? (unsigned char)*input->line++ : EOF;
}

static int read_character(struct sql_input *input, bool is_in_statement)
{
    const int character = interrupt_is_pending() ? EOF
                          : input->editor        ? read_typed(input, is_in_statement)
                                                 : getc_unlocked(input->stream);
    input->lines_read += character == '\n';
    return character;
}

static enum input_outcome end_of_stream(struct sql_input *input)
{
    const int cause = errno;
    input->has_ended = true;
    if (input->editor)
        fputc('\n', stderr);
    if (interrupt_is_pending())
        report_status(DT_ERR_CANCELLED);
    else if (ferror(input->stream))
        print_error(FAILURE, "cannot read standard input: %s", strerror(cause));
    else
        return input->statement.size > 0 ? INPUT_STATEMENT : INPUT_END;
    return INPUT_FAILED;
}

static bool can_take(const struct sql_input *input, char character)
{
    if (character == '\0')
        print_error(FAILURE, "line %" PRIu64 ": a NUL byte; SQL must be UTF-8 text",
                    input->lines_read + 1);
    else if (input->statement.size == (size_t)MAX_STATEMENT_MIB << 20)
        print_error(FAILURE, "line %" PRIu64 ": a statement has at most %d MiB", input->first_line,
                    MAX_STATEMENT_MIB);
    else
        return true;
    return false;
}

/* Whether the few bytes so far have turned out to be no part of a statement. */
static bool is_false_start(const struct text *statement)
{
    const char *start = statement->data;
    return statement->size <= strlen(BYTE_ORDER_MARK) &&
           (strchr("; \t\n\f\r", start[0]) || strcmp(start, "--") == 0 ||
            strcmp(start, "/*") == 0 || strcmp(start, BYTE_ORDER_MARK) == 0);
}

enum input_outcome sql_input_next(struct sql_input *input)
{
    struct text *statement = &input->statement;
    struct scanner scanner = {0};
    statement->size = 0;
    if (input->has_ended)
        return INPUT_END;
    for (;;) {
        const int read = read_character(input, statement->size > 0);
        if (read == EOF && !(input->editor && interrupt_dismiss()))
            return end_of_stream(input);
        if (read == EOF) {
            fputc('\n', stderr);
            input->line = NULL;
            statement->size = 0;
            scanner = (struct scanner){0};
            continue;
        }
        const char character = (char)read;
        if (!can_take(input, character))
            return INPUT_FAILED;
        const bool is_code = scan(&scanner, character);
        if (statement->size == 0 && !is_code)
            continue;
        if (statement->size == 0)
            input->first_line = input->lines_read + 1;
        text_add(statement, &character, 1);
        if (is_false_start(statement))
            statement->size = 0;
        else if ((character == '\n' && statement->data[0] == '.') ||
                 (character == ';' && is_code && semicolon_ends(&scanner, statement)))
            return INPUT_STATEMENT;
    }
}
