-- The tables and views that the file itself holds, with what a row of each is.
SELECT view_name AS name, 'view' AS kind, comment FROM duckdb_views() WHERE NOT internal AND NOT temporary
UNION ALL
SELECT table_name, 'table', comment FROM duckdb_tables() WHERE NOT internal
ORDER BY name;
