"""Ways to find malignancies: Random Chemistry, enumeration, scans and importance sampling."""
