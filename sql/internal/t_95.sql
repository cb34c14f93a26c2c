-- Student's score for a 95% interval whose variance comes from this many terms, by a series that is right to 2%.
CREATE MACRO t_95(terms) AS
z_95() + 2.372 / greatest(terms - 1, 1) + 2.823 / pow(greatest(terms - 1, 1), 2) + 2.556 / pow(greatest(terms - 1, 1), 3)
    + 3 / pow(greatest(terms - 1, 1), 4);
