-- The tables and views of the file's schema main, with what a row of each is.
SELECT view_name AS name, 'view' AS kind, comment FROM duckdb_views() WHERE database_name = $catalog AND schema_name = 'main' AND NOT internal
UNION ALL
SELECT table_name, 'table', comment FROM duckdb_tables() WHERE database_name = $catalog AND schema_name = 'main'
ORDER BY name;
