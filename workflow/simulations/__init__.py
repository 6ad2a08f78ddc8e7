"""Table A1: the size of the printed test in the designs of appendix A."""
