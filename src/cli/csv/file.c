/* Opens the input and detects its encoding. A pipe, or a file that is not UTF-8, is copied to a
 * temporary file, so that the text can be read more than once. */
#include "file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "cli/command/command.h"
#include "cli/output/output.h"

/* Text in a Western language hardly ever has NON_WESTERN_RUN accented letters in a row. */
enum { CHUNK_BYTES = 1 << 16, LONGEST_CHARACTER = 4, NON_WESTERN_RUN = 5 };

const char AS_DUMPED[] = "UTF-8";
static const char UTF8[] = "UTF-8", UTF8_MARK[] = "\xef\xbb\xbf";

static void print_at(const struct csv_file *file, const char *label, uint64_t line,
                     const char *format, va_list arguments) __attribute__((format(printf, 4, 0)));

static void print_at(const struct csv_file *file, const char *label, uint64_t line,
                     const char *format, va_list arguments)
{
    struct text problem = {0};
    text_vprintf(&problem, format, arguments);
    print_error(FAILURE, "%s%s, line %" PRIu64 ": %s", label, file->name, line, problem.data);
    text_free(&problem);
}

enum exit_code print_error_at(const struct csv_file *file, uint64_t line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_at(file, "", line, format, arguments);
    va_end(arguments);
    return FAILURE;
}

void print_warning_at(const struct csv_file *file, uint64_t line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_at(file, "warning: ", line, format, arguments);
    va_end(arguments);
}

static enum exit_code cannot(const char *action, const struct csv_file *file)
{
    if (interrupt_is_pending())
        return report_status(DT_ERR_CANCELLED);
    return print_error(FAILURE, "cannot %s %s: %s", action, file->name, strerror(errno));
}

static uint64_t line_at(const struct csv_file *file, off_t offset)
{
    char chunk[CHUNK_BYTES], previous = 0;
    uint64_t line = 1;
    ssize_t size;
    for (off_t at = file->start;
         at < offset && (size = pread(file->descriptor, chunk, sizeof chunk, at)) > 0;)
        for (ssize_t i = 0; i < size && at < offset; previous = chunk[i++], at++)
            line += chunk[i] == '\r' || (chunk[i] == '\n' && previous != '\r');
    return line;
}

/* ---- Copies ---- */

/* Gives `file` a new, empty and nameless descriptor. The old one is the caller's to close. */
static enum exit_code begin_copy(struct csv_file *file, const char *database_path)
{
    char *folder = require_memory(strdup(database_path));
    struct text path = {0};
    text_printf(&path, "%s/.dualtree-import-XXXXXX", dirname(folder));
    file->descriptor = mkostemp(path.data, O_CLOEXEC);
    file->start = 0;
    const enum exit_code code =
        file->descriptor >= 0 && unlink(path.data) == 0
            ? SUCCESS
            : print_error(FAILURE, "cannot make a temporary file beside %s: %s", database_path,
                          strerror(errno));
    text_free(&path);
    free(folder);
    return code;
}

static enum exit_code append(const struct csv_file *copy, const char *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        const ssize_t written = write(copy->descriptor, data + done, size - done);
        if (written < 0)
            return cannot("write a temporary copy of", copy);
        done += (size_t)written;
    }
    return SUCCESS;
}

static enum exit_code spool(int stream, const struct csv_file *copy)
{
    char chunk[CHUNK_BYTES];
    for (uint64_t done = 0; progress_report("bytes received", done, 0);) {
        const ssize_t size = read(stream, chunk, sizeof chunk);
        if (size <= 0)
            return size == 0 ? SUCCESS : cannot("read", copy);
        if (append(copy, chunk, (size_t)size) != SUCCESS)
            return FAILURE;
        done += (uint64_t)size;
    }
    return report_status(DT_ERR_CANCELLED);
}

static enum exit_code convert(iconv_t converter, const struct csv_file *from,
                              const struct csv_file *copy)
{
    char input[CHUNK_BYTES], output[2 * CHUNK_BYTES];
    for (off_t at = from->start;
         progress_report("decoding", (uint64_t)at, (uint64_t)from->opened.st_size);) {
        const ssize_t size = pread(from->descriptor, input, sizeof input, at);
        if (size < 0)
            return cannot("read", from);
        char *in = input, *out = output;
        size_t left = (size_t)size, room = sizeof output;
        /* Input that iconv() stops at is retried in the next round. The last round flushes its
         * state. */
        iconv(converter, size > 0 ? &in : NULL, &left, &out, &room);
        if (append(copy, output, sizeof output - room) != SUCCESS)
            return FAILURE;
        if (size == 0)
            return SUCCESS;
        if (in == input)
            return print_error_at(copy, line_at(copy, INT64_MAX),
                                  "this is not valid %s; name the encoding with --encoding",
                                  from->encoding);
        at += in - input;
    }
    return report_status(DT_ERR_CANCELLED);
}

static enum exit_code transcode(struct csv_file *file, const char *database_path)
{
    iconv_t converter = iconv_open(UTF8, file->encoding);
    if ((intptr_t)converter == -1)
        return print_error(WRONG_USAGE, "unknown encoding '%s'; `iconv -l` lists them",
                           file->encoding);
    const struct csv_file original = *file;
    enum exit_code code = begin_copy(file, database_path);
    if (code == SUCCESS)
        code = convert(converter, &original, file);
    if (code == SUCCESS)
        code = csv_file_check_unchanged(&original);
    if (code == SUCCESS && fstat(file->descriptor, &file->opened) != 0)
        code = cannot("read", file);
    close(original.descriptor);
    iconv_close(converter);
    return code;
}

/* ---- Detection ---- */

/* What a byte-order mark says, or the zero bytes that UTF-16 puts beside ASCII; otherwise NULL. */
static const char *marked_encoding(const struct csv_file *file)
{
    static const struct {
        dt_bytes mark;
        const char *encoding;
    } MARKS[] = {{{UTF8_MARK, 3}, UTF8},
                 {{"\xff\xfe\0\0", 4}, "UTF-32LE"},
                 {{"\0\0\xfe\xff", 4}, "UTF-32BE"},
                 {{"\xff\xfe", 2}, "UTF-16LE"},
                 {{"\xfe\xff", 2}, "UTF-16BE"}};
    char head[512];
    const ssize_t size = pread(file->descriptor, head, sizeof head, file->start);
    for (size_t i = 0; i < COUNT_OF(MARKS); i++)
        if (size >= (ssize_t)MARKS[i].mark.size &&
            memcmp(head, MARKS[i].mark.data, MARKS[i].mark.size) == 0)
            return MARKS[i].encoding;
    ssize_t zeros[2] = {0};
    for (ssize_t i = 0; i < size; i++)
        zeros[i % 2] += head[i] == '\0';
    for (int odd = 0; odd < 2; odd++)
        if (zeros[odd] > size / 8 && zeros[odd] > 8 * zeros[!odd])
            return odd ? "UTF-16LE" : "UTF-16BE";
    return NULL;
}

/* The size of the UTF-8 character that begins with a byte above 127, or 0 if it is none. */
static size_t character_size(const uint8_t *at, size_t left)
{
    const size_t size = at[0] < 0xc2 ? 0 : at[0] < 0xe0 ? 2 : at[0] < 0xf0 ? 3 : 4;
    if (size == 0 || size > left || at[0] > 0xf4)
        return 0;
    for (size_t i = 1; i < size; i++)
        if ((at[i] & 0xc0) != 0x80)
            return 0;
    const bool is_overlong = (at[0] == 0xe0 && at[1] < 0xa0) || (at[0] == 0xf0 && at[1] < 0x90);
    const bool is_outside = (at[0] == 0xed && at[1] > 0x9f) || (at[0] == 0xf4 && at[1] > 0x8f);
    return is_overlong || is_outside ? 0 : size;
}

struct byte_stats {
    off_t first_invalid, first_zero; /* -1 for none */
    off_t run_start, run_end;        /* of the last invalid bytes in a row */
    bool has_utf8, has_non_western_run;
};

/* Counts the characters that begin before `limit`, and returns where the next one begins. */
static size_t count_chunk(struct byte_stats *stats, const uint8_t *chunk, size_t limit, size_t size,
                          off_t offset)
{
    size_t i = 0;
    while (i < limit) {
        uint64_t word = UINT64_MAX;
        if (i + sizeof word <= size)
            memcpy(&word, chunk + i, sizeof word);
        size_t step = !(word & 0x8080808080808080) ? sizeof word : chunk[i] < 0x80;
        if (step == 0 && (step = character_size(chunk + i, size - i)) > 0)
            stats->has_utf8 = true;
        if (step == 0) {
            const off_t here = offset + (off_t)i;
            stats->first_invalid = stats->first_invalid < 0 ? here : stats->first_invalid;
            stats->run_start = stats->run_end == here ? stats->run_start : here;
            stats->run_end = here + 1;
            stats->has_non_western_run |= stats->run_end - stats->run_start >= NON_WESTERN_RUN;
            step = 1;
        }
        i += step;
    }
    return i;
}

static enum exit_code collect_byte_stats(const struct csv_file *file, struct byte_stats *stats)
{
    uint8_t chunk[CHUNK_BYTES];
    *stats = (struct byte_stats){.first_invalid = -1, .first_zero = -1, .run_end = -1};
    for (off_t at = file->start;
         progress_report("checking the encoding", (uint64_t)at, (uint64_t)file->opened.st_size);) {
        const ssize_t got = pread(file->descriptor, chunk, sizeof chunk, at);
        if (got <= 0)
            return got == 0 ? SUCCESS : cannot("read", file);
        const size_t size = (size_t)got;
        const uint8_t *zero = stats->first_zero < 0 ? memchr(chunk, 0, size) : NULL;
        if (zero)
            stats->first_zero = at + (zero - chunk);
        const size_t limit = size == sizeof chunk ? size - LONGEST_CHARACTER : size;
        at += (off_t)count_chunk(stats, chunk, limit, size, at);
    }
    return report_status(DT_ERR_CANCELLED);
}

/* Verifies a file that is said to be UTF-8, or chooses the encoding if it is unknown. */
static enum exit_code check_bytes(struct csv_file *file)
{
    struct byte_stats stats;
    if (collect_byte_stats(file, &stats) != SUCCESS)
        return FAILURE;
    if (!file->encoding && stats.first_zero >= 0)
        return print_error_at(
            file, line_at(file, stats.first_zero),
            "a zero byte, as in a workbook or an archive; save it as CSV, or if it "
            "is text, name its encoding with --encoding");
    const bool is_utf8 = stats.first_invalid < 0;
    if (!is_utf8 && (file->encoding || stats.has_utf8 || stats.has_non_western_run))
        return print_error_at(file, line_at(file, stats.first_invalid),
                              "this is not UTF-8, %s; name the encoding with --encoding",
                              file->encoding || stats.has_utf8
                                  ? "unlike the rest of the file"
                                  : "and the file does not look like Windows-1252");
    file->encoding = is_utf8 ? UTF8 : "Windows-1252";
    return SUCCESS;
}

static bool may_be_utf8(const char *encoding)
{
    return !encoding || strcasecmp(encoding, UTF8) == 0 || strcasecmp(encoding, "UTF8") == 0;
}

static enum exit_code open_seekable(struct csv_file *file, const char *path,
                                    const char *database_path)
{
    const bool is_standard_input = strcmp(path, "-") == 0;
    file->name = is_standard_input ? "standard input" : path;
    file->descriptor = is_standard_input ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (file->descriptor < 0 || fstat(file->descriptor, &file->opened) != 0)
        return cannot("open", file);
    if (S_ISREG(file->opened.st_mode) && (file->start = lseek(file->descriptor, 0, SEEK_CUR)) >= 0)
        return SUCCESS;
    const int stream = file->descriptor;
    enum exit_code code = begin_copy(file, database_path);
    if (code == SUCCESS)
        code = spool(stream, file);
    close(stream);
    return code == SUCCESS && fstat(file->descriptor, &file->opened) != 0 ? cannot("read", file)
                                                                          : code;
}

enum exit_code csv_file_open(struct csv_file *file, const char *path, const char *encoding,
                             const char *database_path)
{
    *file = (struct csv_file){0};
    if (open_seekable(file, path, database_path) != SUCCESS)
        return FAILURE;
    file->encoding = encoding ? encoding : marked_encoding(file);
    if (encoding != AS_DUMPED && may_be_utf8(file->encoding) && check_bytes(file) != SUCCESS)
        return FAILURE;
    const enum exit_code code =
        may_be_utf8(file->encoding) ? SUCCESS : transcode(file, database_path);
    char mark[sizeof UTF8_MARK] = {0};
    if (code == SUCCESS && pread(file->descriptor, mark, sizeof mark - 1, file->start) > 0 &&
        strcmp(mark, UTF8_MARK) == 0)
        file->start += (off_t)strlen(UTF8_MARK);
    return code;
}

void csv_file_close(struct csv_file *file)
{
    if (file->descriptor >= 0)
        close(file->descriptor);
    file->descriptor = -1;
}

enum exit_code csv_file_check_unchanged(const struct csv_file *file)
{
    struct stat now;
    if (fstat(file->descriptor, &now) != 0)
        return cannot("read", file);
    if (now.st_size != file->opened.st_size || now.st_mtim.tv_sec != file->opened.st_mtim.tv_sec ||
        now.st_mtim.tv_nsec != file->opened.st_mtim.tv_nsec)
        return print_error(FAILURE, "%s changed while it was being read", file->name);
    return SUCCESS;
}
