-- The sum of independent scaled savings, and the two ends of its interval. It is NULL if any of them is.
CREATE MACRO summed_savings(parts) AS [
    list_sum([one.part FOR one IN parts]) + side
    FOR side IN [0, -sqrt(list_sum([one.below FOR one IN parts])), sqrt(list_sum([one.above FOR one IN parts]))]
    IF list_count([one.part FOR one IN parts]) = len(parts)
];
