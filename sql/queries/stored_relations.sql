-- The tables and views that the file itself holds. A table is plain if no column of it is worked out by an expression.
WITH listed AS (
    SELECT schema_name, table_name AS name, false AS is_view, sql NOT LIKE '%GENERATED ALWAYS%' AS is_plain
    FROM duckdb_tables()
    WHERE database_name = $catalog
    UNION ALL
    SELECT schema_name, view_name, true, false FROM duckdb_views() WHERE database_name = $catalog AND NOT internal
)
SELECT * FROM listed WHERE schema_name IN ('main', 'internal');
