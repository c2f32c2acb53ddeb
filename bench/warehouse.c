/* The tables and their indexes. */
#include "warehouse.h"

#define DAY(offset) "date('1992-01-01', (" offset ") || ' days')"
#define ONE_OF(salt, count, words) "json_array(" words ") ->> pick(i, " salt ", " count ")"
#define CUSTOMERS ":orders / 10"
#define PARTS ":orders / 8"
#define SUPPLIERS ":orders / 150"
#define ORDER_OF_LINE "(i + 3) / 4"
#define PART_OF_LINE "1 + pick(i, 1, " PARTS ")"

const struct warehouse_table WAREHOUSE_TABLES[] = {
    {"region", "r_id INTEGER PRIMARY KEY, r_name TEXT", "5", "i, 'region ' || i"},
    {"nation", "n_id INTEGER PRIMARY KEY, n_name TEXT, n_region INTEGER", "25",
     "i, 'nation ' || i, 1 + i % 5"},
    {"supplier",
     "s_id INTEGER PRIMARY KEY, s_name TEXT, s_nation INTEGER, s_balance DECIMAL(12), s_note "
     "TEXT",
     SUPPLIERS,
     "i, 'supplier ' || i, 1 + pick(i, 1, 25), pick(i, 2, 1000000), "
     "iif(pick(i, 3, 50), 'no remarks', 'has had complaints')"},
    {"customer",
     "c_id INTEGER PRIMARY KEY, c_name TEXT, c_email TEXT COLLATE NOCASE, c_zip TEXT, "
     "c_nation INTEGER, c_balance DECIMAL(12), c_segment TEXT",
     CUSTOMERS,
     "i, 'customer ' || i, 'Customer' || i || '@example.com', 10000 + pick(i, 4, 90000), "
     "1 + pick(i, 1, 25), pick(i, 2, 1100000) - 100000, " ONE_OF(
         "3", "5", "'cars', 'building', 'furniture', 'machinery', 'household'")},
    {"part",
     "p_id INTEGER PRIMARY KEY, p_name TEXT, p_brand TEXT, p_type TEXT, p_size INTEGER, p_box "
     "TEXT",
     PARTS,
     "i, (" ONE_OF(
         "1", "8",
         "'green', 'red', 'blue', 'ivory', 'plum', 'teal', 'rose', 'tan'") ") || ' part ' || i, "
                                                                           "'brand ' || pick(i, 2, "
                                                                           "25), (" ONE_OF(
                                                                               "3", "6",
                                                                               "'promo'"
                                                                               ", "
                                                                               "'econom"
                                                                               "y', "
                                                                               "'standa"
                                                                               "rd', "
                                                                               "'small'"
                                                                               ", "
                                                                               "'medium"
                                                                               "', "
                                                                               "'large"
                                                                               "'") ") "
                                                                                    "||"
                                                                                    " '"
                                                                                    " '"
                                                                                    " |"
                                                                                    "| "
                                                                                    "pi"
                                                                                    "ck"
                                                                                    "(i"
                                                                                    ", "
                                                                                    "4,"
                                                                                    " "
                                                                                    "25"
                                                                                    "),"
                                                                                    " 1"
                                                                                    " +"
                                                                                    " p"
                                                                                    "ic"
                                                                                    "k("
                                                                                    "i,"
                                                                                    " 5"
                                                                                    ", "
                                                                                    "50"
                                                                                    "),"
                                                                                    " '"
                                                                                    "bo"
                                                                                    "x "
                                                                                    "' "
                                                                                    "||"
                                                                                    " p"
                                                                                    "ic"
                                                                                    "k("
                                                                                    "i,"
                                                                                    " "
                                                                                    "6,"
                                                                                    " 4"
                                                                                    "0"
                                                                                    ")"},
    {"partsupp", "ps_part INTEGER, ps_supplier INTEGER, ps_stock INTEGER, ps_cost DECIMAL(12)",
     "4 * (" PARTS ")",
     "(i + 3) / 4, 1 + ((i + 3) / 4 + i % 4 * 7) % (" SUPPLIERS "), "
     "1 + pick(i, 1, 9999), 100 + pick(i, 2, 99900)"},
    {"orders",
     "o_id INTEGER PRIMARY KEY, o_customer INTEGER, o_status TEXT, o_total DECIMAL(12), o_date "
     "DATE, "
     "o_priority TEXT, o_coupon INTEGER, o_note TEXT",
     ":orders",
     "i, 1 + pick(i, 1, " CUSTOMERS " * 2 / 3) * 3 / 2, " ONE_OF(
         "2", "3", "'F', 'O', 'P'") ", 100000 + pick(i, 3, "
                                    "50000000), " DAY("pick(i, 9, 2400)") ", "
                                                                          "'priority"
                                                                          " ' || "
                                                                          "pick(i, "
                                                                          "4, 5), "
                                                                          "iif(pick("
                                                                          "i, 5, "
                                                                          "4), "
                                                                          "NULL, "
                                                                          "pick(i, "
                                                                          "6, "
                                                                          "100000)),"
                                                                          " "
                                                                          "iif(pick("
                                                                          "i, 7, "
                                                                          "100), "
                                                                          "'deliver "
                                                                          "to the "
                                                                          "usual "
                                                                          "address',"
                                                                          " 'has "
                                                                          "special "
                                                                          "requests'"
                                                                          ")"},
    {"lineitem",
     "l_order INTEGER, l_part INTEGER, l_supplier INTEGER, l_quantity INTEGER, l_price "
     "DECIMAL(12), "
     "l_discount INTEGER, l_tax INTEGER, l_returned TEXT, l_status TEXT, l_shipped DATE, "
     "l_promised DATE, l_received DATE, l_mode TEXT, l_note TEXT",
     "4 * :orders",
     ORDER_OF_LINE
     ", " PART_OF_LINE ", 1 + (" PART_OF_LINE " + pick(i, 2, 4) * 7) % (" SUPPLIERS
     "), 1 + pick(i, 3, 50), 90000 + pick(i, 4, 9000000), pick(i, 5, 11), pick(i, 6, "
     "9), " ONE_OF("7", "3", "'A', 'N', 'R'") ", " ONE_OF("8", "2", "'F', 'O'") ", " DAY(
         "pick"
         "(" ORDER_OF_LINE
         ", 9, 2400) + 1 + pick(i, 10, 120)") ", " DAY("pick"
                                                       "(" ORDER_OF_LINE ", 9, 2400) + 30 "
                                                       "+ pick(i, 11, "
                                                       "60)") ", " DAY("p"
                                                                       "i"
                                                                       "c"
                                                                       "k"
                                                                       "(" ORDER_OF_LINE ","
                                                                       " "
                                                                       "9"
                                                                       ","
                                                                       " "
                                                                       "2"
                                                                       "4"
                                                                       "0"
                                                                       "0"
                                                                       ")"
                                                                       " "
                                                                       "+"
                                                                       " "
                                                                       "2"
                                                                       " "
                                                                       "+"
                                                                       " "
                                                                       "p"
                                                                       "i"
                                                                       "c"
                                                                       "k"
                                                                       "("
                                                                       "i"
                                                                       ","
                                                                       " "
                                                                       "1"
                                                                       "0"
                                                                       ","
                                                                       " "
                                                                       "1"
                                                                       "2"
                                                                       "0"
                                                                       ")"
                                                                       " "
                                                                       "+"
                                                                       " "
                                                                       "p"
                                                                       "i"
                                                                       "c"
                                                                       "k"
                                                                       "("
                                                                       "i"
                                                                       ","
                                                                       " "
                                                                       "1"
                                                                       "2"
                                                                       ","
                                                                       " "
                                                                       "3"
                                                                       "0"
                                                                       ")") ", " ONE_OF("13", "7",
                                                                                        "'air', "
                                                                                        "'mail', "
                                                                                        "'ship', "
                                                                                        "'rail', "
                                                                                        "'truck',"
                                                                                        " 'barge'"
                                                                                        ", "
                                                                                        "'courier"
                                                                                        "'") ", "
                                                                                             "'li"
                                                                                             "ne "
                                                                                             "num"
                                                                                             "ber"
                                                                                             " ' "
                                                                                             "|| "
                                                                                             "i"},
    {0},
};

const struct warehouse_index WAREHOUSE_INDEXES[] = {
    {"supplier", "by_s_nation", "s_nation"},
    {"customer", "by_c_nation", "c_nation"},
    {"customer", "by_email", "c_email"},
    {"customer", "by_zip", "c_zip"},
    {"partsupp", "by_part_and_supplier", "ps_part, ps_supplier"},
    {"partsupp", "by_ps_supplier", "ps_supplier"},
    {"orders", "by_customer", "o_customer, o_date"},
    {"orders", "by_date", "o_date"},
    {"orders", "by_status", "o_status, o_total"},
    {"orders", "by_coupon", "o_coupon"},
    {"lineitem", "by_order", "l_order"},
    {"lineitem", "by_part", "l_part, l_supplier"},
    {"lineitem", "by_shipped", "l_shipped"},
    {0},
};
