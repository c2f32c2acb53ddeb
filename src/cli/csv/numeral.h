/* Numbers as people write them: with separators of thousands, a currency, or characters beyond
 * ASCII. And the marks that they write where a number is missing. */
#ifndef CLI_CSV_NUMERAL_H
#define CLI_CSV_NUMERAL_H

#include "number.h"

/* What a numeral has besides a plain number. The first ones separate thousands. */
enum numeral_form {
    FORM_COMMAS = 1 << 0,
    FORM_POINTS = 1 << 1,
    FORM_SPACES = 1 << 2,
    FORM_APOSTROPHES = 1 << 3,
    FORM_SEPARATORS = (1 << 4) - 1,
    FORM_UNICODE = 1 << 4,    /* a minus, a digit or a mark */
    FORM_ACCOUNTING = 1 << 5, /* it is negative by parentheses, or by a minus after it */
    FORM_UNIT = 1 << 6,
    FORM_INFINITE = 1 << 7, /* `number` has only its sign */
};

struct notation {
    char mark;           /* of decimals: '.' or ',' */
    unsigned separators; /* the forms of FORM_SEPARATORS that are allowed */
};

enum { MAX_NUMERAL_SIZE = 96 };

/* `number` may point into the struct. */
struct numeral {
    struct number number;
    unsigned forms;
    const char *unit; /* a currency, PERCENT or NULL. Equal units have the same address. */
    char plain[MAX_NUMERAL_SIZE];
};

extern const char PERCENT[];

/* False unless the whole cell, which has been trimmed, is a number in that notation. */
bool numeral_read(dt_bytes cell, struct notation notation, struct numeral *numeral);

/* The same in whichever notation it fits, with a decimal point first. */
bool numeral_read_any(dt_bytes cell, struct numeral *numeral);

/* NA, null, ***, #DIV/0! and their kin. */
bool is_missing_marker(dt_bytes cell);

#endif
