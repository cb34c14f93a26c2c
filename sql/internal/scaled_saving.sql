-- One of the savings of case_pairs, times a scale: the figure, and the squares of the two sides of its interval.
CREATE MACRO scaled_saving(savings, variant, measure, scale) AS [
    {'part': scale * one.saving, 'below': pow(scale * (one.saving - one.saving_low), 2), 'above': pow(scale * (one.saving_high - one.saving), 2)}
    FOR one IN savings IF one.against = variant AND one.quantity = measure
][1];
