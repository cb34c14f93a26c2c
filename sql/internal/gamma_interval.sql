-- The 95% interval of a sum of terms, whose top allows for one more of the given size (Fay and Feuer 1997).
CREATE MACRO gamma_interval(total, squares, terms, allowance) AS {
    'low': gamma_quantile(total, sum_variance(total, squares, terms), -z_95()),
    'high': gamma_quantile(total + allowance, sum_variance(total, squares, terms) + allowance * allowance, z_95())
};
