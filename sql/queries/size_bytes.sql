-- How long the file's header says that it is.
SELECT 12288 + total_blocks * block_size AS size_bytes
FROM pragma_database_size()
WHERE database_name = $catalog;
