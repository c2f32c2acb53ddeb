/* The options of dualtree import. */
#include <strings.h>

#include "import.h"

const struct command_option IMPORT_OPTIONS[] = {
    {"unique", "COLUMNS", "add a unique index; may be repeated"},
    {"index", "COLUMNS", "add an index, such as 'city, age desc'; may be repeated"},
    {"type", "COLUMN=TYPE", "declare a column's type, such as born=timestamp; may be repeated"},
    {"text", NULL, "make all other columns of a new table text"},
    {"columns", "NAMES", "use these names, not the header's"},
    {"header", NULL, "the first line names the columns, even if it is all numbers"},
    {"no-header", NULL, "the first line is a row"},
    {"skip", "N", "leave out the first N lines, and no others"},
    {"skip-footer", "N", "leave out the last N lines, and no others"},
    {"encoding", "NAME", "any that `iconv -l` lists"},
    {"delimiter", "CHAR", "one character, or tab"},
    {"quote", "STYLE", "double, or none if quotes are plain text"},
    {"decimal", "MARK", "point or comma"},
    {"thousands", "MARK", "comma, point, space, apostrophe or none"},
    {"null", "MARKS", "what stands for a missing number, such as 'NA, -999'"},
    {"dates", "ORDER", "dmy or mdy: how a timestamp column reads 01/02/2024"},
    {"trim", NULL, "remove the spaces around cells"},
    {"no-trim", NULL, "keep them, even if one follows every delimiter"},
    {"exact", NULL, "read the file as dump writes one: \"\" is empty text, and no row is blank"},
    {"literal", NULL, "make numbers only of cells that are plainly written ones"},
    {NULL, NULL, NULL},
};

/* Sets `choice` to 1 or 2 for the word that the option has, and to 0 if it is absent. */
static enum exit_code read_choice(const struct arguments *arguments, const char *name,
                                  const char *first, const char *second, size_t *choice)
{
    const char *word = option_value(arguments, name);
    *choice = !word ? 0 : strcmp(word, first) == 0 ? 1 : 2;
    if (*choice == 2 && strcmp(word, second) != 0)
        return wrong_usage(arguments, "--%s takes %s or %s, not '%s'", name, first, second, word);
    return SUCCESS;
}

static enum exit_code read_delimiter(const struct arguments *arguments, char *delimiter)
{
    const char *word = option_value(arguments, "delimiter");
    if (!word)
        return SUCCESS;
    if (strcmp(word, "tab") == 0 || strcmp(word, "\\t") == 0)
        word = "\t";
    if (strlen(word) != 1 || (unsigned char)word[0] > 127 || strchr("\"\r\n", word[0]))
        return wrong_usage(arguments, "--delimiter takes one ASCII character or tab, not '%s'",
                           word);
    *delimiter = word[0];
    return SUCCESS;
}

static enum exit_code read_count(const struct arguments *arguments, const char *name,
                                 uint64_t *count)
{
    const char *word = option_value(arguments, name);
    return !word || parse_unsigned(word, count)
               ? SUCCESS
               : wrong_usage(arguments, "--%s takes a number of lines, not '%s'", name, word);
}

/* A point or a comma between thousands leaves the other for decimals. */
static enum exit_code read_thousands(struct import *import)
{
    static const struct {
        const char *name, *character;
        unsigned form;
        char decimal_mark;
    } SEPARATORS[] = {{"comma", ",", FORM_COMMAS, '.'},
                      {"point", ".", FORM_POINTS, ','},
                      {"space", " ", FORM_SPACES, '\0'},
                      {"apostrophe", "'", FORM_APOSTROPHES, '\0'},
                      {"none", "", 0, '\0'}};
    const char *word = option_value(import->arguments, "thousands");
    import->separators = FORM_SEPARATORS;
    for (size_t i = 0; word && i < COUNT_OF(SEPARATORS); i++) {
        if (strcmp(word, SEPARATORS[i].name) != 0 && strcmp(word, SEPARATORS[i].character) != 0)
            continue;
        if (import->decimal_mark && import->decimal_mark == *SEPARATORS[i].character)
            return wrong_usage(import->arguments, "--decimal and --thousands must differ");
        import->separators = SEPARATORS[i].form;
        if (SEPARATORS[i].decimal_mark)
            import->decimal_mark = SEPARATORS[i].decimal_mark;
        return SUCCESS;
    }
    return !word
               ? SUCCESS
               : wrong_usage(import->arguments,
                             "--thousands takes comma, point, space, apostrophe or none, not '%s'",
                             word);
}

bool import_is_marker(const struct import *import, dt_bytes cell)
{
    if (!import->has_own_markers)
        return import->rules == RULES_USUAL && is_missing_marker(cell);
    for (size_t i = 0; i < import->marker_count; i++)
        if (import->markers[i].size == cell.size &&
            strncasecmp(import->markers[i].data, cell.data, cell.size) == 0)
            return true;
    return false;
}

/* Each --null has a list, with commas between its marks. */
static enum exit_code read_markers(struct import *import)
{
    const struct arguments *arguments = import->arguments;
    for (size_t i = 0; i < arguments->option_count; i++) {
        if (strcmp(arguments->options[i].name, "null") != 0)
            continue;
        import->has_own_markers = true;
        for (const char *at = arguments->options[i].value; *at; at += *at == ',') {
            if (import->marker_count == COUNT_OF(import->markers))
                return wrong_usage(arguments, "--null takes at most %zu marks",
                                   COUNT_OF(import->markers));
            const size_t size = strcspn(at, ",");
            import->markers[import->marker_count++] = cell_trimmed((dt_bytes){at, size});
            at += size;
        }
    }
    return SUCCESS;
}

static enum exit_code check_exclusions(const struct arguments *arguments)
{
    static const char *const PAIRS[][2] = {
        {"trim", "no-trim"}, {"header", "no-header"}, {"literal", "thousands"},
        {"literal", "null"}, {"literal", "exact"},    {"exact", "thousands"},
        {"exact", "null"},   {"exact", "decimal"},    {"exact", "trim"}};
    for (size_t i = 0; i < COUNT_OF(PAIRS); i++)
        if (option_value(arguments, PAIRS[i][0]) && option_value(arguments, PAIRS[i][1]))
            return wrong_usage(arguments, "--%s and --%s exclude each other", PAIRS[i][0],
                               PAIRS[i][1]);
    return SUCCESS;
}

static void read_flags(struct import *import)
{
    const struct arguments *arguments = import->arguments;
    import->rules = option_value(arguments, "exact")     ? RULES_EXACT
                    : option_value(arguments, "literal") ? RULES_LITERAL
                                                         : RULES_USUAL;
    import->has_header = !option_value(arguments, "no-header");
    import->is_header_given = !import->has_header || option_value(arguments, "header");
    import->is_footer_given = option_value(arguments, "skip-footer");
    import->dialect.trims = option_value(arguments, "trim");
    import->overrides =
        (struct csv_overrides){.trims = import->dialect.trims || option_value(arguments, "no-trim"),
                               .quotes = option_value(arguments, "quote"),
                               .skipped_lines = option_value(arguments, "skip"),
                               .lacks_header = !import->has_header,
                               .is_literal = import->rules == RULES_LITERAL};
    if (import->rules == RULES_EXACT)
        import->dialect = (struct csv_dialect){.delimiter = ',', .keeps_empty_rows = true};
}

enum exit_code import_read_options(struct import *import)
{
    const struct arguments *arguments = import->arguments;
    size_t mark, order, quote;
    read_flags(import);
    if (check_exclusions(arguments) != SUCCESS ||
        read_count(arguments, "skip", &import->dialect.skipped_lines) != SUCCESS ||
        read_count(arguments, "skip-footer", &import->footer_lines) != SUCCESS ||
        read_choice(arguments, "decimal", "point", "comma", &mark) != SUCCESS ||
        read_choice(arguments, "dates", "dmy", "mdy", &order) != SUCCESS ||
        read_choice(arguments, "quote", "double", "none", &quote) != SUCCESS ||
        read_markers(import) != SUCCESS)
        return WRONG_USAGE;
    import->decimal_mark = (const char[]){'\0', '.', ','}[import->rules == RULES_EXACT ? 1 : mark];
    import->date_order = (const enum date_order[]){EITHER_FIRST, DAY_FIRST, MONTH_FIRST}[order];
    import->dialect.has_plain_quotes = quote == 2;
    return read_thousands(import) == SUCCESS ? read_delimiter(arguments, &import->dialect.delimiter)
                                             : WRONG_USAGE;
}
