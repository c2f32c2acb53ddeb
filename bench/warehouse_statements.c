/* The statements that the plans suite times. */
#include "warehouse.h"

const struct statement ANALYTIC_QUERIES[] = {
    {"1 pricing summary",
     "SELECT l_returned, l_status, sum(l_quantity), sum(l_price), sum(l_price * (100 - "
     "l_discount)), sum(l_price * (100 - l_discount) * (100 + l_tax)), sum(l_discount), count(*)"
     " FROM lineitem WHERE l_shipped <= '1998-06-01' GROUP BY 1, 2 ORDER BY 1, 2"},
    {"2 cheapest supplier",
     "SELECT s_balance, s_name, n_name, p_id FROM part, supplier, partsupp, nation, region WHERE"
     " p_id = ps_part AND s_id = ps_supplier AND p_size = 15 AND p_type LIKE '%1' AND s_nation ="
     " n_id AND n_region = r_id AND r_name = 'region 3' AND ps_cost = (SELECT min(ps_cost) FROM "
     "partsupp, supplier, nation, region WHERE p_id = ps_part AND s_id = ps_supplier AND "
     "s_nation = n_id AND n_region = r_id AND r_name = 'region 3') ORDER BY 1 DESC, 3, 2, 4 "
     "LIMIT 100"},
    {"3 unshipped orders",
     "SELECT l_order, sum(l_price * (100 - l_discount)), o_date FROM customer, orders, lineitem "
     "WHERE c_segment = 'building' AND c_id = o_customer AND l_order = o_id AND o_date < "
     "'1995-03-15' AND l_shipped > '1995-03-15' GROUP BY 1 ORDER BY 2 DESC, 3, 1 LIMIT 10"},
    {"4 late orders by priority",
     "SELECT o_priority, count(*) FROM orders WHERE o_date >= '1993-07-01' AND o_date < "
     "'1993-10-01' AND EXISTS (SELECT 1 FROM lineitem WHERE l_order = o_id AND l_promised < "
     "l_received) GROUP BY 1"},
    {"5 local revenue",
     "SELECT n_name, sum(l_price * (100 - l_discount)) FROM customer, orders, lineitem, "
     "supplier, nation, region WHERE c_id = o_customer AND l_order = o_id AND l_supplier = s_id "
     "AND c_nation = s_nation AND s_nation = n_id AND n_region = r_id AND r_name = 'region 2' "
     "AND o_date >= '1994-01-01' AND o_date < '1995-01-01' GROUP BY 1 ORDER BY 2 DESC"},
    {"6 discounts given",
     "SELECT sum(l_price * l_discount) FROM lineitem WHERE l_shipped >= '1994-01-01' AND "
     "l_shipped < '1995-01-01' AND l_discount BETWEEN 5 AND 7 AND l_quantity < 24"},
    {"7 trade of two nations",
     "SELECT a.n_name, b.n_name, substr(l_shipped, 1, 4), sum(l_price * (100 - l_discount)) FROM"
     " supplier, lineitem, orders, customer, nation a, nation b WHERE s_id = l_supplier AND o_id"
     " = l_order AND c_id = o_customer AND s_nation = a.n_id AND c_nation = b.n_id AND "
     "((a.n_name = 'nation 6' AND b.n_name = 'nation 7') OR (a.n_name = 'nation 7' AND b.n_name "
     "= 'nation 6')) AND l_shipped >= '1995-01-01' AND l_shipped < '1997-01-01' GROUP BY 1, 2, 3"},
    {"8 market share",
     "SELECT substr(o_date, 1, 4), sum(iif(b.n_name = 'nation 2', l_price * (100 - l_discount), "
     "0)), sum(l_price * (100 - l_discount)) FROM part, supplier, lineitem, orders, customer, "
     "nation a, nation b, region WHERE p_id = l_part AND s_id = l_supplier AND l_order = o_id "
     "AND o_customer = c_id AND c_nation = a.n_id AND a.n_region = r_id AND r_name = 'region 1' "
     "AND s_nation = b.n_id AND o_date >= '1995-01-01' AND o_date < '1997-01-01' AND p_type = "
     "'economy 3' GROUP BY 1"},
    {"9 profit on green parts",
     "SELECT n_name, substr(o_date, 1, 4), sum(l_price * (100 - l_discount) - ps_cost * "
     "l_quantity) FROM part, supplier, lineitem, partsupp, orders, nation WHERE s_id = "
     "l_supplier AND ps_supplier = l_supplier AND ps_part = l_part AND p_id = l_part AND o_id = "
     "l_order AND s_nation = n_id AND p_name LIKE '%green%' GROUP BY 1, 2"},
    {"10 returns by customer",
     "SELECT c_id, c_name, sum(l_price * (100 - l_discount)), c_balance, n_name FROM customer, "
     "orders, lineitem, nation WHERE c_id = o_customer AND l_order = o_id AND o_date >= "
     "'1993-10-01' AND o_date < '1994-01-01' AND l_returned = 'R' AND c_nation = n_id GROUP BY 1"
     " ORDER BY 3 DESC, 1 LIMIT 20"},
    {"11 valuable stock",
     "SELECT ps_part, sum(ps_cost * ps_stock) FROM partsupp, supplier, nation WHERE ps_supplier "
     "= s_id AND s_nation = n_id AND n_name = 'nation 7' GROUP BY 1 HAVING sum(ps_cost * "
     "ps_stock) > (SELECT sum(ps_cost * ps_stock) / 1000 FROM partsupp, supplier, nation WHERE "
     "ps_supplier = s_id AND s_nation = n_id AND n_name = 'nation 7') ORDER BY 2 DESC"},
    {"12 late lines by mode",
     "SELECT l_mode, sum(o_priority < 'priority 2'), sum(o_priority >= 'priority 2') FROM "
     "orders, lineitem WHERE o_id = l_order AND l_mode IN ('mail', 'ship') AND l_promised < "
     "l_received AND l_shipped < l_promised AND l_received >= '1994-01-01' AND l_received < "
     "'1995-01-01' GROUP BY 1"},
    {"13 orders a customer",
     "SELECT placed, count(*) FROM (SELECT c_id, count(o_id) AS placed FROM customer LEFT JOIN "
     "orders ON c_id = o_customer AND o_note NOT LIKE '%special%' GROUP BY 1) GROUP BY 1"},
    {"14 share of promotions",
     "SELECT sum(iif(p_type LIKE 'promo%', l_price * (100 - l_discount), 0)), sum(l_price * (100"
     " - l_discount)) FROM lineitem, part WHERE l_part = p_id AND l_shipped >= '1995-09-01' AND "
     "l_shipped < '1995-10-01'"},
    {"15 top supplier",
     "WITH revenue(supplier, total) AS (SELECT l_supplier, sum(l_price * (100 - l_discount)) "
     "FROM lineitem WHERE l_shipped >= '1996-01-01' AND l_shipped < '1996-04-01' GROUP BY 1) "
     "SELECT s_id, s_name, total FROM supplier, revenue WHERE s_id = supplier AND total = "
     "(SELECT max(total) FROM revenue)"},
    {"16 suppliers of a part",
     "SELECT p_brand, p_type, p_size, count(DISTINCT ps_supplier) FROM partsupp, part WHERE p_id"
     " = ps_part AND p_brand != 'brand 4' AND p_type NOT LIKE 'medium%' AND p_size IN (49, 14, "
     "23, 45, 19, 3, 36, 9) AND ps_supplier NOT IN (SELECT s_id FROM supplier WHERE s_note LIKE "
     "'%complaints%') GROUP BY 1, 2, 3"},
    {"17 small quantities",
     "SELECT sum(l_price) FROM lineitem, part WHERE p_id = l_part AND p_brand = 'brand 23' AND "
     "p_box = 'box 7' AND l_quantity < (SELECT avg(l_quantity) / 5 FROM lineitem WHERE l_part = "
     "p_id)"},
    {"18 large orders",
     "SELECT c_name, o_id, o_date, o_total, sum(l_quantity) FROM customer, orders, lineitem "
     "WHERE o_id IN (SELECT l_order FROM lineitem GROUP BY 1 HAVING sum(l_quantity) > 185) AND "
     "c_id = o_customer AND o_id = l_order GROUP BY 2 ORDER BY 4 DESC, 2 LIMIT 100"},
    {"19 three kinds of part",
     "SELECT sum(l_price * (100 - l_discount)) FROM lineitem, part WHERE p_id = l_part AND "
     "l_mode IN ('air', 'courier') AND ((p_brand = 'brand 12' AND l_quantity BETWEEN 1 AND 11 "
     "AND p_size <= 5) OR (p_brand = 'brand 23' AND l_quantity BETWEEN 10 AND 20 AND p_size <= "
     "10) OR (p_brand = 'brand 3' AND l_quantity BETWEEN 20 AND 30 AND p_size <= 15))"},
    {"20 excess stock",
     "SELECT s_name FROM supplier, nation WHERE s_nation = n_id AND n_name = 'nation 3' AND s_id"
     " IN (SELECT ps_supplier FROM partsupp WHERE ps_part IN (SELECT p_id FROM part WHERE p_name"
     " LIKE 'teal part 1%') AND ps_stock > (SELECT sum(l_quantity) / 2 FROM lineitem WHERE "
     "l_part = ps_part AND l_supplier = ps_supplier AND l_shipped >= '1994-01-01' AND l_shipped "
     "< '1995-01-01')) ORDER BY 1"},
    {"21 suppliers who were late",
     "SELECT s_name, count(*) FROM supplier, lineitem a, orders, nation WHERE s_id = "
     "a.l_supplier AND o_id = a.l_order AND o_status = 'F' AND a.l_received > a.l_promised AND "
     "EXISTS (SELECT 1 FROM lineitem b WHERE b.l_order = a.l_order AND b.l_supplier != "
     "a.l_supplier) AND NOT EXISTS (SELECT 1 FROM lineitem c WHERE c.l_order = a.l_order AND "
     "c.l_supplier != a.l_supplier AND c.l_received > c.l_promised) AND s_nation = n_id AND "
     "n_name = 'nation 20' GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 100"},
    {"22 idle customers",
     "SELECT substr(c_zip, 1, 2), count(*), sum(c_balance) FROM customer WHERE substr(c_zip, 1, "
     "2) IN ('13', '31', '23', '29', '30', '18', '17') AND c_balance > (SELECT avg(c_balance) "
     "FROM customer WHERE c_balance > 0) AND NOT EXISTS (SELECT 1 FROM orders WHERE o_customer ="
     " c_id) GROUP BY 1"},
    {0},
};

const struct statement EVERYDAY_STATEMENTS[] = {
    {"a row by id", "SELECT * FROM orders WHERE o_id = ?1"},
    {"a row by NOCASE e-mail",
     "SELECT * FROM customer WHERE c_email = 'customer' || (?1 / 10) || '@EXAMPLE.com'"},
    {"a number against a text index", "SELECT c_id FROM customer WHERE c_zip = 50123"},
    {"a list of ids",
     "SELECT o_total FROM orders WHERE o_id IN (?1, ?1 / 2, ?1 / 3, ?1 / 5, ?1 / 7, 11)"},
    {"a prefix with LIKE", "SELECT c_id, c_name FROM customer WHERE c_email LIKE 'customer12%'"},
    {"a substring with LIKE", "SELECT count(*) FROM orders WHERE o_note LIKE '%special%'"},
    {"a customer's latest orders",
     "SELECT o_date, o_total FROM orders WHERE o_customer = ?1 / 10 ORDER BY o_date DESC, o_id "
     "DESC LIMIT 5"},
    {"an order with its lines",
     "SELECT o_date, l_price, p_name FROM orders JOIN lineitem ON l_order = o_id JOIN part ON "
     "p_id = l_part WHERE o_id = ?1"},
    {"a month's orders",
     "SELECT count(*), sum(o_total) FROM orders WHERE o_date BETWEEN '1995-03-01' AND "
     "'1995-03-31'"},
    {"an OR of two indexes", "SELECT o_id FROM orders WHERE o_customer = ?1 / 10 OR o_coupon = ?1"},
    {"min() of a nullable index", "SELECT min(o_coupon) FROM orders"},
    {"max() of an index", "SELECT max(o_date) FROM orders"},
    {"a page after an id", "SELECT * FROM orders WHERE o_id > ?1 ORDER BY o_id LIMIT 20"},
    {"a page after a row value",
     "SELECT o_id, o_date FROM orders WHERE (o_status, o_total) > ('O', ?1) ORDER BY o_status, "
     "o_total LIMIT 20"},
    {"a page by OFFSET",
     "SELECT o_id, o_total FROM orders ORDER BY o_date, o_id LIMIT 20 OFFSET 2000"},
    {"the top 10 with no index",
     "SELECT l_order, l_price FROM lineitem WHERE l_mode = 'air' ORDER BY l_price DESC, l_order "
     "LIMIT 10"},
    {"a join's top 10 by an index",
     "SELECT o_id, c_name FROM orders JOIN customer ON c_id = o_customer ORDER BY o_date DESC, "
     "o_id DESC LIMIT 10"},
    {"a join on unindexed columns",
     "SELECT count(*) FROM customer JOIN partsupp ON ps_cost = c_balance"},
    {"a join of text to integers", "SELECT count(*) FROM orders JOIN customer ON c_zip = o_coupon"},
    {"customers with no order",
     "SELECT count(*) FROM customer LEFT JOIN orders ON o_customer = c_id WHERE o_id IS NULL"},
    {"a correlated subquery",
     "SELECT c_id, (SELECT max(o_date) FROM orders WHERE o_customer = c_id) FROM customer WHERE "
     "c_nation = 7"},
    {"IN a subquery",
     "SELECT sum(o_total) FROM orders WHERE o_customer IN (SELECT c_id FROM customer WHERE "
     "c_balance < 0)"},
    {"GROUP BY an index", "SELECT o_customer, count(*) FROM orders GROUP BY o_customer"},
    {"GROUP BY no index", "SELECT o_priority, sum(o_total) FROM orders GROUP BY o_priority"},
    {"DISTINCT of an index", "SELECT DISTINCT o_date FROM orders"},
    {"a window function",
     "SELECT sum(place) FROM (SELECT rank() OVER (PARTITION BY c_nation ORDER BY c_balance) AS "
     "place FROM customer)"},
    {"a filter that keeps 1%", "SELECT l_order, l_price FROM lineitem WHERE l_price < 180000"},
    {"an insert",
     "INSERT INTO orders(o_customer, o_status, o_total, o_date) VALUES (?1 / 10, 'O', ?1, "
     "'1998-01-01')"},
    {"an update by id", "UPDATE orders SET o_total = o_total + 1 WHERE o_id = ?1"},
    {"a delete by an index", "DELETE FROM lineitem WHERE l_order = ?1"},
    {"a bare count(*)", "SELECT count(*) FROM lineitem"},
    {0},
};
