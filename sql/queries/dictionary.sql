-- Every column of the file's own tables and views.
SELECT schema_name, table_name AS relation, column_name
FROM duckdb_columns()
WHERE database_name = $catalog AND NOT internal
ORDER BY table_name, column_index;
