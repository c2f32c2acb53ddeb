#include "number_column.h"

#include <math.h>
#include <stdlib.h>

enum {
    SHORTEST_PHONE_NUMBER = 7,
    SHORTEST_GROUPED_CODE = 9,
    DAYS_TO_1950 = 18264,
    DAYS_TO_2050 = 54789,
    VERSION_SLOT_BITS = 11, /* a column with over half as many different numbers is of measures */
    PLAINLY_TEXT = 1000,    /* more cells of text than numbers, after which only some are read */
    TEXT_STRIDE = 17,
};

/* ---- Versions ---- */

static bool may_be_version(const struct numeral *numeral)
{
    const struct number *number = &numeral->number;
    if (numeral->forms || number->is_negative || number->has_plus || number->has_exponent ||
        number->whole == 0 || number->whole > 8 || number->decimals > 4)
        return false;
    const char *end = (const char *)number->text.data + number->text.size;
    return number->decimals < 2 || *(end - number->decimals) != '0';
}

/* A slot has the number without its last zeros, and then how many of those it was written with. */
static void add_version(struct versions *versions, const struct number *number, uint64_t line)
{
    enum { SLOTS = 1 << VERSION_SLOT_BITS, ZEROS = 8 };
    uint64_t digits = number->digits, decimals = number->decimals;
    for (; decimals > 1 && digits % 10 == 0; decimals--)
        digits /= 10;
    const uint64_t key = digits * 8 + decimals, entry = key * ZEROS + number->decimals - decimals;
    if (!versions->slots)
        versions->slots = require_memory(calloc(SLOTS, sizeof *versions->slots));
    size_t at = key * 0x9e3779b97f4a7c15 >> (64 - VERSION_SLOT_BITS);
    while (versions->slots[at] && versions->slots[at] / ZEROS != key)
        at = (at + 1) % SLOTS;
    if (!versions->slots[at]) {
        versions->slots[at] = entry;
        versions->are_ruled_out = ++versions->count > SLOTS / 2;
    } else if (versions->slots[at] != entry && versions->repeat.line == 0) {
        versions->repeat = show_cell(number->text, line);
    }
}

static void note_version(struct versions *versions, const struct numeral *numeral, uint64_t line)
{
    if (!may_be_version(numeral))
        versions->are_ruled_out = true;
    else if (numeral->number.decimals > 0)
        add_version(versions, &numeral->number, line);
}

/* ---- One reading ---- */

static bool is_whole(const struct numeral *numeral)
{
    return !numeral->number.mark && !numeral->number.has_exponent &&
           !(numeral->forms & FORM_INFINITE);
}

static bool depends_on_mark(const struct numeral *numeral)
{
    return numeral->number.mark || (numeral->forms & (FORM_COMMAS | FORM_POINTS));
}

/* Whether its value would not say all that the cell does. */
static bool find_loss(const struct reading *reading, const struct numeral *numeral,
                      enum obstacle_kind *kind)
{
    const struct number *number = &numeral->number;
    int64_t integer;
    if (number->has_leading_zero)
        *kind = OBSTACLE_LEADING_ZERO;
    else if (number->has_plus && is_whole(numeral) && number->whole >= SHORTEST_PHONE_NUMBER &&
             !(numeral->forms & (FORM_UNIT | FORM_COMMAS | FORM_APOSTROPHES)))
        *kind = OBSTACLE_PHONE_NUMBER;
    else if (number->may_be_code)
        *kind = OBSTACLE_CODE;
    else if (numeral->unit && reading->unit && numeral->unit != reading->unit)
        *kind = OBSTACLE_CURRENCIES;
    else if (numeral->unit == PERCENT)
        *kind = OBSTACLE_PERCENT;
    else if (is_whole(numeral) ? !number_as_integer(number, &integer) : !number_fits_real(number))
        *kind = OBSTACLE_DIGITS;
    else
        return false;
    return true;
}

static bool may_be_address(const struct number *number)
{
    for (uint64_t rest = number->digits; rest > 0; rest /= 1000)
        if (rest % 1000 > UINT8_MAX)
            return false;
    return number->whole > 9 && number->whole <= 12;
}

/* CAD100 may be a product's code, and 2- a grade. */
static void note_doubt(struct reading *reading, const struct numeral *numeral, dt_bytes cell,
                       uint64_t line)
{
    const char *text = cell.data;
    if (numeral->forms == FORM_ACCOUNTING)
        reading->doubt = (struct obstacle){OBSTACLE_NEGATIVE, show_cell(cell, line)};
    else if (numeral->forms == FORM_UNIT && is_whole(numeral) && text[0] >= 'A' && text[0] <= 'Z' &&
             cell.size == 3 + numeral->number.whole && text[2] >= 'A' && text[2] <= 'Z')
        reading->doubt = (struct obstacle){OBSTACLE_CODE, show_cell(cell, line)};
}

/* Amounts differ in their length, and phone numbers do not. */
static void note_groups(struct reading *reading, const struct numeral *numeral, dt_bytes cell,
                        uint64_t line)
{
    const struct number *number = &numeral->number;
    const bool is_first = reading->last_line == 0;
    reading->has_no_address |= numeral->forms != FORM_POINTS || !may_be_address(number);
    if ((numeral->forms != FORM_SPACES && numeral->forms != FORM_POINTS) || number->mark ||
        number->is_negative || number->whole < SHORTEST_GROUPED_CODE ||
        (!is_first && number->whole != reading->grouped_digits && reading->has_no_address))
        reading->grouped.line = 0;
    else if (is_first)
        reading->grouped = show_cell(cell, line);
    reading->grouped_digits = number->whole;
}

static void add_to_sum(struct reading *reading, const struct number *number, uint64_t line)
{
    static const double SCALES[] = {1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8};
    const size_t places = (size_t)-number->power;
    const double value = places < COUNT_OF(SCALES) ? (double)number->digits * SCALES[places] : NAN;
    reading->sum += reading->last;
    reading->addends += reading->last != 0;
    reading->last = number->is_negative ? -value : value;
    reading->last_line = line;
}

static void add_numeral(struct reading *reading, const struct numeral *numeral, dt_bytes cell,
                        uint64_t line)
{
    const struct number *number = &numeral->number;
    enum obstacle_kind kind;
    if (reading->loss.cell.line == 0 && find_loss(reading, numeral, &kind))
        reading->loss = (struct obstacle){kind, show_cell(cell, line)};
    if (is_whole(numeral) && number->digits > UINT64_C(1) << 53 && reading->large.line == 0)
        reading->large = show_cell(cell, line);
    if (numeral->forms && reading->doubt.cell.line == 0)
        note_doubt(reading, numeral, cell, line);
    reading->needs_real |= !is_whole(numeral);
    reading->has_bare_integer |= !depends_on_mark(numeral);
    reading->has_fraction |= number->may_be_grouping && number->digits % 1000 != 0;
    reading->unit = reading->unit ? reading->unit : numeral->unit;
    if (!reading->versions.are_ruled_out)
        note_version(&reading->versions, numeral, line);
    note_groups(reading, numeral, cell, line);
    add_to_sum(reading, number, line);
    reading->has_no_day_count |=
        numeral->forms || !(reading->last >= DAYS_TO_1950 && reading->last < DAYS_TO_2050);
}

struct obstacle reading_obstacle(const struct reading *reading)
{
    const struct shown_cell none = {0};
    const struct obstacle all[] = {
        reading->misfit,
        reading->loss,
        {OBSTACLE_DIGITS, reading->needs_real ? reading->large : none},
        {OBSTACLE_VERSION, reading_fits(reading) && !reading->versions.are_ruled_out
                               ? reading->versions.repeat
                               : none},
        {OBSTACLE_GROUPED_CODE, reading_fits(reading) ? reading->grouped : none}};
    struct obstacle first = {0};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        if (all[i].cell.line > 0 && (first.cell.line == 0 || all[i].cell.line < first.cell.line))
            first = all[i];
    return first;
}

/* ---- Both readings ---- */

static void count_text(struct number_column *column, const struct import *import, dt_bytes cell)
{
    const bool is_plainly_text = column->others > column->numbers + PLAINLY_TEXT;
    if (is_plainly_text && ++column->skipped % TEXT_STRIDE != 0)
        return;
    struct numeral numeral;
    cell = cell_trimmed(cell);
    if (cell.size > 0 && !import_is_marker(import, cell))
        *(numeral_read_any(cell, &numeral) ? &column->numbers : &column->others) +=
            is_plainly_text ? TEXT_STRIDE : 1;
}

static bool read_as(const struct import *import, char mark, dt_bytes cell, struct numeral *numeral)
{
    return (!import->decimal_mark || import->decimal_mark == mark) &&
           numeral_read(cell, (struct notation){mark, import->separators}, numeral);
}

static void note_misfit(struct reading *reading, dt_bytes cell, uint64_t line)
{
    struct numeral numeral;
    reading->misfit = (struct obstacle){numeral_read_any(cell, &numeral) ? OBSTACLE_OTHER_MARK
                                                                         : OBSTACLE_NO_NUMBER,
                                        show_cell(cell, line)};
}

void number_column_add(struct number_column *column, const struct import *import, dt_bytes cell,
                       uint64_t line)
{
    struct reading *readings = column->readings;
    if (!reading_fits(&readings[WITH_POINT]) && !reading_fits(&readings[WITH_COMMA])) {
        count_text(column, import, cell);
        return;
    }
    cell = cell_trimmed(cell);
    if (cell.size == 0 || (import->has_own_markers && import_is_marker(import, cell)))
        return;
    struct numeral numerals[READINGS];
    const struct numeral *read[READINGS] = {0};
    for (size_t i = 0; i < READINGS; i++) {
        if (!reading_fits(&readings[i]))
            continue;
        if (i > 0 && read[0] && !import->decimal_mark && !depends_on_mark(read[0]))
            read[i] = read[0];
        else if (read_as(import, i == WITH_POINT ? '.' : ',', cell, &numerals[i]))
            read[i] = &numerals[i];
    }
    if (!read[WITH_POINT] && !read[WITH_COMMA] && import_is_marker(import, cell))
        return;
    for (size_t i = 0; i < READINGS; i++) {
        if (read[i])
            add_numeral(&readings[i], read[i], cell, line);
        else if (reading_fits(&readings[i]))
            note_misfit(&readings[i], cell, line);
    }
    if (read[0] && read[1] && read[0] != read[1] && column->ambiguous.line == 0)
        column->ambiguous = show_cell(cell, line);
    const struct numeral *either = read[0] ? read[0] : read[1];
    if (!either)
        count_text(column, import, cell);
    else if (!(either->forms & FORM_INFINITE))
        column->numbers++;
}

bool number_column_ends_with_sum(const struct number_column *column, uint64_t line,
                                 uint64_t addends)
{
    for (const struct reading *reading = column->readings; reading < column->readings + READINGS;
         reading++)
        if (reading_fits(reading) && reading->last_line == line && reading->addends >= addends &&
            reading->last != 0 && fabs(reading->sum - reading->last) <= 1e-9 * fabs(reading->last))
            return true;
    return false;
}

void number_column_free(struct number_column *column)
{
    for (size_t i = 0; i < READINGS; i++)
        free(column->readings[i].versions.slots);
}
