"""One estimator for every figure: importance sampling of hours and whole outage states. docs/method.md derives it."""
