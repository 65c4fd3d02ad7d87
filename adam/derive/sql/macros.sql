-- What compiled queries lean on. These are plain DuckDB, and no cell can call them.

-- Numbers are the same if they agree to 11 significant digits, or are within 1e-12 of zero.
-- Two whole numbers, such as identifiers, must agree exactly.
CREATE MACRO _same(a, b) AS a = b OR (
    abs(a - b) <= CASE WHEN a = 0 OR b = 0 THEN 1e-12 ELSE 1e-11 * greatest(abs(a), abs(b)) END
    AND NOT (a = trunc(a) AND b = trunc(b)));
CREATE MACRO _below(a, b) AS a < b AND NOT _same(a, b);
-- The same rule as a key to sort and match by.
CREATE MACRO _noiseless(x) AS CASE
    WHEN x = trunc(x) THEN x
    WHEN abs(x) <= 1e-12 THEN 0
    ELSE round(x, greatest(10 - CAST(floor(log10(abs(x))) AS INTEGER), 2)) END;

CREATE MACRO _noise(x) AS least(greatest(abs(x) * 1e-11, 1e-12), 1e-4);
CREATE MACRO _snapped(x) AS CASE WHEN abs(x - round(x)) <= _noise(x) THEN round(x) ELSE x END;
-- Adding zero turns -0 into 0.
CREATE MACRO _floor(x) AS floor(_snapped(x)) + 0;
CREATE MACRO _ceil(x) AS ceil(_snapped(x)) + 0;
CREATE MACRO _trunc(x) AS trunc(_snapped(x)) + 0;
CREATE MACRO _remainder(a, b) AS CASE
    WHEN b <> 0 AND _snapped(a / b) = round(a / b) AND NOT (a = trunc(a) AND b = trunc(b)) THEN 0 ELSE a % b END;
CREATE MACRO _half_away(x) AS CASE WHEN abs(x) >= 1e15 THEN x ELSE round(x + sign(x) * _noise(x)) END;
CREATE MACRO _round(x, digits) AS CASE
    WHEN abs(x) * pow(10, digits) >= 1e15 THEN x
    WHEN digits >= 0 THEN _half_away(x * pow(10, digits)) / pow(10, digits)
    ELSE _half_away(x / pow(10, -digits)) * pow(10, -digits) END + 0;
CREATE MACRO _number_text(x) AS CASE
    WHEN x = trunc(x) AND abs(x) < 1e18 THEN CAST(CAST(x AS BIGINT) AS VARCHAR)
    ELSE printf('%.15g', CAST(x AS DOUBLE)) END;
CREATE MACRO _first_of_each(items, keys) AS list_filter(items, lambda item, i: list_position(keys, keys[i]) = i);

-- ISO 8601 as SDTM writes it: cut short on the right, or with a hyphen for an unknown part.
CREATE MACRO _iso_valid(x) AS
    regexp_full_match(x, '([1-9]\d{3}|-)(-(0[1-9]|1[0-2]|-)(-(0[1-9]|[12]\d|3[01]|-)'
        || '([T ]([01]\d|2[0-3]|-)(:([0-5]\d|-)(:([0-5]\d(\.\d+)?|-))?)?(Z|[+-]\d\d(:?\d\d)?)?)?)?)?')
    AND NOT (regexp_matches(x, '^\d{4}-\d\d-\d\d') AND TRY_CAST(left(x, 10) AS DATE) IS NULL);
-- How much of it is known, from the left: 1 the year, 3 the day, 6 the second. Missing if it is not valid.
CREATE MACRO _iso_known(x) AS CASE
    -- Most dates are whole, and on a day that every month has. That is quick to tell.
    WHEN regexp_full_match(x, '[1-9]\d{3}-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])(T([01]\d|2[0-3])(:[0-5]\d){1,2})?')
        THEN CASE strlen(x) WHEN 10 THEN 3 WHEN 16 THEN 5 ELSE 6 END
    WHEN NOT _iso_valid(x) THEN NULL
    WHEN x IS NULL OR x[1] = '-' THEN 0
    WHEN x[6] IN ('', '-') THEN 1
    WHEN x[9] IN ('', '-') THEN 2
    WHEN x[12] IN ('', '-') THEN 3
    WHEN x[14] <> ':' OR x[15] = '-' THEN 4
    WHEN x[17] <> ':' OR x[18] = '-' THEN 5
    ELSE 6 END;
-- The first and the last moment that it can mean.
CREATE MACRO _iso_start(x, known) AS TRY_CAST(CASE known
    WHEN 1 THEN left(x, 4) || '-01-01'
    WHEN 2 THEN left(x, 7) || '-01'
    WHEN 3 THEN left(x, 10)
    WHEN 4 THEN left(x, 13) || ':00:00'
    WHEN 5 THEN left(x, 16) || ':00'
    WHEN 6 THEN regexp_extract(x, '^.{19}(\.\d+)?') END AS TIMESTAMP);
CREATE MACRO _iso_end(start, known) AS CASE known WHEN 6 THEN start ELSE start - INTERVAL 1 SECOND + CASE known
    WHEN 1 THEN to_days(CAST(dayofyear(make_date(year(start), 12, 31)) AS INTEGER))
    WHEN 2 THEN to_days(CAST(day(last_day(start)) AS INTEGER))
    WHEN 3 THEN INTERVAL 1 DAY
    WHEN 4 THEN INTERVAL 1 HOUR
    WHEN 5 THEN INTERVAL 1 MINUTE END END;
CREATE MACRO _iso_part(x, position) AS TRY_CAST(nullif(regexp_extract(x,
    '^(\d{4}|-)(?:-(\d\d|-)(?:-(\d\d|-)(?:[T ](\d\d|-)(?::(\d\d|-)(?::(\d\d(?:\.\d+)?|-))?)?)?)?)?',
    position), '-') AS DOUBLE);
