/* Usage: fdb_vectors vectors.tsv
 *
 * Checks the key encoding against FoundationDB tuple vectors. After a header, each line has a tuple
 * and its bytes in hex, separated by a tab; "-" is an empty field. The tuple's tokens are null,
 * true, false, parentheses, i:DECIMAL, and b: s: f: d: u: with hex for bytes, text, the bits of a
 * float or a double, and a UUID. */
#include <errno.h>

#include "key/model.h"

enum { MAX_ITEMS = 64 };

/* One line's tokens, and the memory that its values point into. */
struct line {
    char *tokens;
    bool beyond_64_bits;
    size_t values_used, strings_used;
    dt_value values[4 * MAX_ITEMS];
    dt_key strings[MAX_ITEMS];
};

static dt_value parse_integer(struct line *line, const char *digits)
{
    char *end;
    errno = 0;
    const dt_value value =
        *digits == '-' ? dt_int(strtoll(digits, &end, 10)) : dt_uint(strtoull(digits, &end, 10));
    assert_that(end > digits && *end == '\0');
    line->beyond_64_bits |= errno == ERANGE;
    return value;
}

static dt_value parse_tagged(struct line *line, char tag, const char *hex)
{
    assert_that(line->strings_used < COUNT_OF(line->strings));
    const dt_bytes bytes = parse_hex(hex, &line->strings[line->strings_used++]);
    dt_value value = dt_null();
    if (tag == 'b') {
        value = dt_blob(bytes.data, bytes.size);
    } else if (tag == 's') {
        value = dt_text_sized(bytes.data, bytes.size);
    } else if (tag == 'u' && bytes.size == sizeof value.as.uuid) {
        value = dt_uuid(bytes.data);
    } else if (tag == 'f' && bytes.size == sizeof(float)) {
        const uint32_t bits = load_be32(bytes.data);
        value.type = DT_FLOAT;
        memcpy(&value.as.float32, &bits, sizeof bits);
    } else {
        assert_that(tag == 'd' && bytes.size == sizeof(double));
        const uint64_t bits = load_be64(bytes.data);
        value.type = DT_DOUBLE;
        memcpy(&value.as.real, &bits, sizeof bits);
    }
    return value;
}

static dt_value parse_tuple(struct line *line);

static dt_value parse_token(struct line *line, const char *token)
{
    if (strcmp(token, "(") == 0)
        return parse_tuple(line);
    if (strcmp(token, "null") == 0)
        return dt_null();
    if (strcmp(token, "true") == 0 || strcmp(token, "false") == 0)
        return dt_bool(*token == 't');
    assert_that(token[0] && token[1] == ':');
    return *token == 'i' ? parse_integer(line, token + 2) : parse_tagged(line, *token, token + 2);
}

static dt_value parse_tuple(struct line *line)
{
    dt_value items[MAX_ITEMS];
    size_t count = 0;
    for (const char *token; (token = strsep(&line->tokens, " ")) && strcmp(token, ")") != 0;) {
        assert_that(count < MAX_ITEMS);
        items[count++] = parse_token(line, token);
    }
    assert_that(line->values_used + count <= COUNT_OF(line->values));
    dt_value *kept = line->values + line->values_used;
    line->values_used += count;
    return dt_tuple(memcpy(kept, items, count * sizeof *items), count);
}

/* Returns false for a vector that is rightly refused. */
static bool check_vector(char *fields)
{
    static struct line line;
    char *tokens = strsep(&fields, "\t");
    const char *hex = strsep(&fields, "\t");
    assert_that(tokens && hex);
    line = (struct line){.tokens = strcmp(tokens, "-") == 0 ? NULL : tokens};
    dt_value tuple = parse_tuple(&line);
    dt_key room;
    const dt_bytes bytes = parse_hex(strcmp(hex, "-") == 0 ? "" : hex, &room);
    if (line.beyond_64_bits)
        assert_error(decode_tuple(bytes, &tuple), DT_ERR_TOO_BIG, "64 bits");
    else
        assert_encoding(tuple.as.tuple.items, tuple.as.tuple.count, bytes);
    return !line.beyond_64_bits;
}

static size_t line_number;

static void every_vector_agrees(void **path)
{
    size_t size, agreed = 0, refused = 0;
    char *contents = (char *)read_file(*path, &size), *rest = contents;
    for (char *fields; (fields = strsep(&rest, "\n"));)
        if (++line_number > 1 && *fields)
            ++*(check_vector(fields) ? &agreed : &refused);
    free(contents);
    assert_that(agreed > 0);
    print_message("%zu vectors agree both ways; %zu beyond 64 bits are refused\n", agreed, refused);
}

int main(int count, char **arguments)
{
    if (count != 2) {
        fputs("usage: fdb_vectors vectors.tsv\n", stderr);
        return 2;
    }
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(every_vector_agrees, arguments[1])};
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    if (failures)
        fprintf(stderr, "stopped at line %zu of %s\n", line_number, arguments[1]);
    return failures;
}
