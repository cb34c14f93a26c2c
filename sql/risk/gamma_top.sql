-- The top of a 95% gamma interval, which allows for one more hit of the given size (Fay and Feuer 1997).
CREATE MACRO gamma_top(mean, variance, allowance) AS
gamma_quantile(mean + allowance, variance + allowance * allowance, 1.959964);
