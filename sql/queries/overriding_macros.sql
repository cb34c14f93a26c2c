-- The file's macros that would take the place of DuckDB's own functions.
SELECT function_name FROM duckdb_functions() GROUP BY ALL HAVING bool_or(internal) AND bool_or(database_name = $catalog);
