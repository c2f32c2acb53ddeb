/* The shapes of a file's first records, from which its dialect and its preamble are told. */
#ifndef CLI_CSV_SAMPLE_H
#define CLI_CSV_SAMPLE_H

#include "reader.h"

enum { SAMPLE_RECORDS = 200 };

struct shape {
    uint64_t line;
    size_t cells, used, filled; /* all, those up to the last filled one, and the filled ones */
    size_t keys;                /* cells that end with a colon */
    bool begins_filled, begins_with_key, begins_with_data, has_number, follows_gap;
    bool has_space, lacks_space; /* after a delimiter, before a cell that needs no quotes */
};

struct sample {
    struct shape shapes[SAMPLE_RECORDS];
    size_t count;
    size_t width, agreeing; /* the commonest number of cells above one, and how many have it */
};

/* A problem only ends the sample: with the right dialect, the import will meet it again. */
void sample_take(const struct csv_file *file, struct csv_dialect dialect, struct sample *sample);

/* How well the delimiter fits. Zero if it is no more than a character in some cells of one column.
 */
size_t sample_score(const struct sample *sample);

/* Whether a space follows every delimiter, from that record on. */
bool sample_is_padded(const struct sample *sample, size_t first);

#endif
