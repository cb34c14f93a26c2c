-- The tables and views that the file itself holds, with their columns.
SELECT table_name AS name, table_type = 'VIEW' AS is_view, list(column_name ORDER BY ordinal_position) AS columns
FROM information_schema.tables
JOIN information_schema.columns USING (table_catalog, table_schema, table_name)
WHERE table_catalog = current_database() AND table_schema = 'main'
GROUP BY ALL;
