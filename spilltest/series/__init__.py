"""The series of polynomials in each exposure, and the paper's statistic that is built on it."""
