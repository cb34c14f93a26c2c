-- The percentiles 0 to 100 of a list of numbers.
CREATE MACRO percentiles_of(numbers) AS
list_aggregate(numbers, 'quantile_cont', [percent / 100 FOR percent IN range(101)]);
