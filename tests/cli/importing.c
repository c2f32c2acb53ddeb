#include "importing.h"

#include <glob.h>
#include <limits.h>

const char *file_with(const char *contents)
{
    const char *path = scratch_path();
    write_file(path, contents, strlen(contents));
    return path;
}

const char *rows_of(const char *path)
{
    return OUTPUT("dump", path, "t", "--format", "json");
}

const char *imported(const char *file, const char *flag, const char *other_flag)
{
    const char *path = scratch_path();
    RUN(0, "import", path, "t", file, flag, other_flag);
    return rows_of(path);
}

const char *refusal(const char *file, const char *flag)
{
    const char *path = scratch_path();
    const char *errors = RUN(1, "import", path, "t", file, flag).errors;
    char pattern[PATH_MAX];
    glob_t left_behind;
    snprintf(pattern, sizeof pattern, "%s*", path);
    assert_int_equal(glob(pattern, 0, NULL, &left_behind), GLOB_NOMATCH);
    return errors;
}

static void check_import(const struct import_case *given)
{
    const char *path = scratch_path();
    const struct printed printed =
        RUN(0, "import", path, "t", file_with(given->contents), given->flag);
    if (given->said ? !strstr(printed.output, given->said) && !strstr(printed.errors, given->said)
                    : printed.errors[0] != '\0')
        test_failed(__FILE__, __LINE__, "for %s it said %s%s", given->contents, printed.errors,
                    printed.output);
    char rows[1024], *to = rows;
    for (const char *line = OUTPUT("dump", path, "t", "--format=csv"); *line;) {
        const char *cells = strchr(line, ',') + 1, *end = strstr(line, "\r\n");
        assert_that(end - cells + 2 < rows + sizeof rows - to);
        to = mempcpy(to, cells, (size_t)(end - cells));
        *to++ = '|';
        line = end + 2;
    }
    *to = '\0';
    assert_string_equal(rows, given->rows);
}

void check_imports(const struct import_case *cases, size_t count)
{
    for (size_t i = 0; i < count; i++)
        check_import(&cases[i]);
}
