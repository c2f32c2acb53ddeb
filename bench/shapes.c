#include "shapes.h"

#include <endian.h>
#include <stdio.h>
#include <string.h>

static const char *const given_names[] = {
    "james",    "mary",      "robert",  "patricia", "john",    "jennifer", "michael", "linda",
    "david",    "elizabeth", "william", "barbara",  "richard", "susan",    "joseph",  "jessica",
    "thomas",   "sarah",     "carlos",  "karen",    "daniel",  "lisa",     "matthew", "nancy",
    "anthony",  "sandra",    "mark",    "ashley",   "paul",    "emily",    "wei",     "yan",
    "mohammed", "fatima",    "ahmed",   "aisha",    "raj",     "priya",    "hiroshi", "yuki",
    "ivan",     "olga",      "luca",    "giulia",   "pierre",  "camille",  "hans",    "anna",
    "jose",     "maria",     "juan",    "sofia",    "kwame",   "amara",    "minh",    "linh",
    "omar",     "leila",     "erik",    "ingrid",   "pedro",   "ana",      "noah",    "emma"};
static const char *const family_names[] = {
    "smith",     "johnson",  "williams",  "brown",  "jones",    "garcia",   "miller",   "davis",
    "rodriguez", "martinez", "hernandez", "lopez",  "gonzalez", "wilson",   "anderson", "taylor",
    "moore",     "jackson",  "martin",    "lee",    "perez",    "thompson", "white",    "harris",
    "sanchez",   "clark",    "ramirez",   "lewis",  "robinson", "walker",   "wang",     "zhang",
    "chen",      "liu",      "kim",       "park",   "nguyen",   "tran",     "singh",    "kumar",
    "patel",     "sharma",   "khan",      "hassan", "sato",     "suzuki",   "ivanov",   "petrova",
    "rossi",     "ferrari",  "dubois",    "moreau", "mueller",  "schmidt",  "silva",    "santos",
    "okafor",    "mensah",   "larsson",   "hansen", "kowalski", "novak",    "murphy",   "cohen"};
static const char *const domains[] = {"gmail.com",  "yahoo.com", "outlook.com",    "hotmail.com",
                                      "icloud.com", "aol.com",   "proton.me",      "gmx.de",
                                      "qq.com",     "mail.ru",   "orange.fr",      "comcast.net",
                                      "web.de",     "libero.it", "btinternet.com", "fastmail.com"};
static const char *const departments[] = {"books",  "clothing",  "electronics", "furniture",
                                          "garden", "groceries", "sports",      "toys"};

#define PICK(random, words) ((words)[random_below(random, COUNT_OF(words))])

static size_t make_counter(uint64_t ordinal, char *key)
{
    uint64_t big_endian = htobe64(ordinal);
    memcpy(key, &big_endian, sizeof big_endian);
    return sizeof big_endian;
}

static size_t make_integer(uint64_t ordinal, char *key)
{
    return make_counter(scramble(ordinal), key);
}

static size_t make_address(uint64_t ordinal, char *key)
{
    static const char *const separators[] = {".", ".", "_", ""};
    uint64_t random = scramble(ordinal);
    const char *given = PICK(&random, given_names), *family = PICK(&random, family_names);
    const char *separator = PICK(&random, separators);
    /* Drawing the bound too favours the first domains, as a few providers hold most addresses. */
    const char *domain =
        domains[random_below(&random, 1 + random_below(&random, COUNT_OF(domains)))];
    /* A precision of 0 prints the number 0 as nothing. */
    unsigned number = (unsigned)random_below(&random, random_below(&random, 8) ? 10000 : 100);
    return (size_t)snprintf(key, MAX_KEY_BYTES, "%s%s%s%.0u@%s", given, separator, family, number,
                            domain);
}

static size_t make_url(uint64_t ordinal, char *key)
{
    uint64_t random = scramble(ordinal);
    const char *department = PICK(&random, departments), *brand = PICK(&random, family_names);
    const char *model = PICK(&random, given_names);
    return (size_t)snprintf(
        key, MAX_KEY_BYTES,
        "https://www.example.com/catalogue/departments/%s/brands/%s/products/%s-%u/index.html",
        department, brand, model, (unsigned)random_below(&random, 1000000));
}

const struct shape shapes[SHAPE_COUNT] = {
    [SHAPE_A] = {"A", "unique 8-byte keys", make_integer, .kind = DT_UNIQUE},
    [SHAPE_B] = {"B", "unique e-mail addresses", make_address, .kind = DT_UNIQUE},
    [SHAPE_C] = {"C", "8-byte keys with about 100 rows each", make_integer, .kind = DT_NONUNIQUE},
    [SHAPE_SEQUENTIAL] = {"sequential", "ascending integers", make_counter, .ascending = true},
    [SHAPE_URLS] = {"urls", "long URLs with shared prefixes", make_url, .kind = DT_UNIQUE},
    [SHAPE_ZIPF] = {"zipf", "the keys of A, probed by Zipf's law", make_integer, .skewed = true},
};
